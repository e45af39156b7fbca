// Reads a JSON array of SQL statements from standard input, runs them in one
// DuckDB in the current folder, and prints a JSON array with the rows of each.
import { readFileSync } from "node:fs";
import { DuckDBInstance } from "@duckdb/node-api";

const database = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
const connection = await database.connect();
await connection.run("SET TimeZone = 'UTC'");

/** @type {string[]} */
const statements = JSON.parse(readFileSync(0, "utf8"));
/** @type {unknown[][]} */
const results = [];
for (const statement of statements) {
  results.push((await connection.runAndReadAll(statement)).getRowsJson());
}
console.log(JSON.stringify(results));
