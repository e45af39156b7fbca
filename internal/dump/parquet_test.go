package dump

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/store"
)

// exportAs runs a job on a file, or on dump records if name is "-".
func exportAs(t *testing.T, format string, job Job, name, records string) []byte {
	t.Helper()
	src, err := source.Open(name, source.Options{Role: store.Replica, Stdin: strings.NewReader(records)})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = src.Close() }()
	if job.Keys, err = src.Stream(); err != nil {
		t.Fatal(err)
	}
	for _, f := range Formats {
		if f.name == format {
			job.Format = f
		}
	}
	var out bytes.Buffer
	if err := job.Run(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func parquetRows[Row any](t *testing.T, file []byte) []Row {
	t.Helper()
	rows, err := parquet.Read[Row](bytes.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestParquetValuesAreThoseOfTheRecords(t *testing.T) {
	for _, name := range []string{"shop.rdb", "releases/redis-7.4-shapes.rdb.gz", "releases/redis-8.8-new-types.rdb"} {
		path := filepath.Join("../../fixtures", name)
		keys := parquetRows[keyRow](t, exportAs(t, "parquet", Job{}, path, ""))
		values := parquetRows[valueRow](t, exportAs(t, "parquet", Job{Values: true}, path, ""))
		i := 0
		for line := range bytes.Lines(exportAs(t, "jsonl", Job{}, path, "")) {
			var want map[string]json.RawMessage
			if err := json.Unmarshal(line, &want); err != nil {
				t.Fatal(err)
			}
			if want["key"] == nil {
				continue
			}
			if got := values[i]; got.Value != string(want["value"]) || got.FieldExpireAt != string(want["field_expire_at"]) {
				t.Errorf("%s: %s has the value %.80s and the deadlines %.80s", name, got.Key, got.Value, got.FieldExpireAt)
			}
			if !reflect.DeepEqual(keys[i], values[i].keyRow) {
				t.Errorf("%s: without values %+v, with them %+v", name, keys[i], values[i].keyRow)
			}
			i++
		}
		if i == 0 || i != len(keys) {
			t.Errorf("%s: %d rows for %d records", name, len(keys), i)
		}
	}
}

func TestParquetSpansBatchesAndRowGroups(t *testing.T) {
	const keys, size = 3 * batchRows, groupBytes / (2 * batchRows)
	var records strings.Builder
	for i := range keys {
		fmt.Fprintf(&records, `{"db":0,"key":"k%d","type":"string","value":"%d%s"}`+"\n", i, i, strings.Repeat("x", size))
	}
	data := exportAs(t, "parquet", Job{Values: true}, "-", records.String())
	if file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data))); err != nil || len(file.RowGroups()) != 2 {
		t.Fatalf("want two row groups: %v", err)
	}
	rows := parquetRows[valueRow](t, data)
	for _, row := range rows {
		if !strings.HasPrefix(row.Value, `"`+row.Key[1:]+"x") {
			t.Fatalf("%s has the value %.20s", row.Key, row.Value)
		}
	}
	if len(rows) != keys {
		t.Errorf("%d rows", len(rows))
	}
}

func TestHDTMemoryRows(t *testing.T) {
	for record, want := range map[string]string{
		`{"db":0,"key":"=1,2","type":"string","value":"hi"}`:                             `0,"'=1,2",string,80,80B,0,string,`,
		`{"db":2,"key":"u:1","type":"hash","value":{"a":"1","b":"2"}}`:                   `2,u:1,hash,96,96B,2,listpack,`,
		`{"db":0,"key":"k","type":"string","value":"` + strings.Repeat("x", 1400) + `"}`: `0,k,string,1600,1.6K,0,string,`,
	} {
		const header = "database,key,type,size,size_readable,element_count,encoding,expiration\n"
		if got := string(exportAs(t, "hdt-memory", Job{}, "-", record)); got != header+want+"\n" {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	for size, want := range map[int64]string{1023: "1023B", 1536: "1.5K", 2 << 20: "2M", 10 << 30: "10G"} {
		if got := string(appendHDTSize(nil, size)); got != want {
			t.Errorf("%d: got %s, want %s", size, got, want)
		}
	}
}

// duckDB runs statements in dir and returns the rows of each as JSON.
func duckDB(t *testing.T, dir string, statements []string) []json.RawMessage {
	t.Helper()
	tool, err := filepath.Abs("../../tools/duckdb")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(tool, "node_modules")); err != nil {
		redistest.Missing(t, "DuckDB is not installed: run make duckdb")
	}
	input, err := json.Marshal(statements)
	if err != nil {
		t.Fatal(err)
	}
	var said bytes.Buffer
	cmd := exec.CommandContext(t.Context(), redistest.Require(t, "node"), filepath.Join(tool, "query.js"))
	cmd.Dir, cmd.Stdin, cmd.Stderr = dir, bytes.NewReader(input), &said
	output, err := cmd.Output()
	var results []json.RawMessage
	if err != nil || json.Unmarshal(output, &results) != nil {
		t.Fatalf("DuckDB: %v\n%s%s", err, output, said.Bytes())
	}
	return results
}

func TestDuckDBAnswersTheQueriesOfTheManual(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "keys"), 0o700); err != nil {
		t.Fatal(err)
	}
	for shard, records := range map[string]string{
		"a": `{"db":0,"key":"user:1","type":"hash","value":{"plan":"pro"},"idle":60}
			{"db":0,"key":"user:2","type":"hash","value":{"plan":"free"}}
			{"db":0,"key":"foo","type":"list","expire_at":1735693200123,"value":["` + strings.Repeat("x", 900) + `"]}`,
		"b": `{"db":0,"key":"user:1","type":"hash","value":{"plan":"pro"},"freq":0}
			{"db":3,"key":{"base64":"/wA="},"type":"string","expire_at":9223372036854775807,"value":"v"}`,
		"empty": `{"type":"function","value":"#!lua name=lib\nredis.register_function('f', function() end)"}`,
	} {
		data := exportAs(t, "parquet", Job{Source: shard, Values: true}, "-", records)
		if err := os.WriteFile(filepath.Join(dir, "keys", shard+".parquet"), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	manual, err := os.ReadFile("../../docs/fleet.md")
	if err != nil {
		t.Fatal(err)
	}
	forDuckDB, _, _ := strings.Cut(string(manual), "## Spark")
	var statements []string
	for _, block := range regexp.MustCompile("(?s)```sql(.*?)```").FindAllStringSubmatch(forDuckDB, -1) {
		statements = append(statements, block[1])
	}
	statements = append(statements,
		"SELECT * FROM keys WHERE db = 3",
		"SELECT source, epoch_ms(expire_at), slot, idle, freq FROM keys WHERE key IN ('foo', 'user:1') ORDER BY ALL",
		"SELECT DISTINCT compression FROM parquet_metadata('keys/*.parquet')")
	want := []string{
		`[]`,
		`[["foo","1","1224","0"],["user:*","3","288","3"],["*","1","120","0"]]`,
		`[["a","3",1.74],["b","2",0.26]]`,
		`[[12182,"a","1224","foo"],[1023,"b","120","\"\\xff\\x00\""],[6777,"a","96","user:2"],[10778,"a","96","user:1"],[10778,"b","96","user:1"]]`,
		`[["2025-01-01 01:00:00+00","1"],["9999-12-30 23:59:00+00","1"]]`,
		`[[0,"user:1",["a","b"]]]`,
		`[["pro","2"],["free","1"]]`,
		`[["b",3,"\"\\xff\\x00\"","\\xFF\\x00","*","string","string","1","15","120","9999-12-30 23:59:59.999+00",1023,null,null,"\"v\"",null]]`,
		`[["a","1735693200123",12182,null,null],["a",null,10778,"60",null],["b",null,10778,null,0]]`,
		`[["ZSTD"]]`,
	}
	results := duckDB(t, dir, statements)
	if len(results) != len(want) {
		t.Fatalf("%d statements, want %d", len(results), len(want))
	}
	for i, got := range results {
		if string(got) != want[i] {
			t.Errorf("%s\ngot  %s\nwant %s", statements[i], got, want[i])
		}
	}
}
