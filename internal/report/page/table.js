
/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => number | string} value what the column sorts by
 * @property {(row: Row) => Child} show
 * @property {boolean} [number] aligns right, and sorts largest first
 */

/** @template Row @param {string} title @param {(row: Row) => string} value @returns {Column<Row>} */
const textColumn = (title, value) => ({ title, value, show: value });

/** @template Row @param {string} title @param {(row: Row) => Bytes} name @returns {Column<Row>} */
const nameColumn = (title, name) => ({ title, value: (row) => formatName(name(row)), show: (row) => code(name(row)) });

/**
 * @template Row
 * @param {string} title @param {(row: Row) => number} value @param {(n: number) => Child} format
 * @returns {Column<Row>}
 */
const numberColumn = (title, value, format = formatCount) => ({ title, value, show: (row) => format(value(row)), number: true });

/** @template Row @param {(row: Row) => number} value @param {number} whole */
const shareColumn = (value, whole) =>
  numberColumn("Share", value, (part) => el("span.share", el("span", formatPercent(part, whole)), stack([["", part]], whole)));

/** @param {number} whole @returns {Column<Usage>[]} */
const usageColumns = (whole) => [
  numberColumn("Keys", (row) => row.keys),
  numberColumn("Memory", (row) => row.estimated_memory, formatBytes),
  shareColumn((row) => row.estimated_memory, whole),
];

/**
 * Makes a table that sorts by the heading clicked, and in reverse at a second click.
 * @template Row
 * @param {Row[]} rows
 * @param {Column<Row>[]} columns
 */
function table(rows, columns) {
  /** @param {string} tag @param {Column<Row>} column @param {Child} content */
  const cell = (tag, column, content) => el(column.number ? `${tag}.number` : tag, content);
  const lines = rows.map((row) => ({ row, element: el("tr", ...columns.map((c) => cell("td", c, c.show(row)))) }));
  const body = el("tbody", ...lines.map((line) => line.element));

  /** @param {number} index */
  function sort(index) {
    const { value, number } = columns[index];
    const was = headings[index].getAttribute("aria-sort");
    const descending = was ? was === "ascending" : Boolean(number);
    headings.forEach((heading) => heading.removeAttribute("aria-sort"));
    headings[index].setAttribute("aria-sort", descending ? "descending" : "ascending");
    lines.sort((a, b) => (descending ? -1 : 1) * (Number(value(a.row) > value(b.row)) - Number(value(a.row) < value(b.row))));
    body.replaceChildren(...lines.map((line) => line.element));
  }
  const headings = columns.map((column, i) => cell("th", column, button("", () => sort(i), column.title)));
  return el("div.scroll", el("table", el("thead", el("tr", ...headings)), body));
}
