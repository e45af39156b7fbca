package cli

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// parseRecords returns records in a form in which their order, and that of a
// set's or sorted set's members, does not count.
func parseRecords(t *testing.T, text []byte) map[string]map[string]string {
	t.Helper()
	records := make(map[string]map[string]string)
	for line := range bytes.Lines(text) {
		var members map[string]json.RawMessage
		if err := json.Unmarshal(line, &members); err != nil {
			t.Fatal(err)
		}
		record := make(map[string]string)
		for name, raw := range members {
			record[name] = canonicalJSON(t, raw, name == "value" && strings.HasSuffix(string(members["type"]), `set"`))
		}
		records[record["db"]+record["key"]+record["name"]] = record
	}
	return records
}

func canonicalJSON(t *testing.T, raw json.RawMessage, sortItems bool) string {
	t.Helper()
	var items []json.RawMessage
	if sortItems && json.Unmarshal(raw, &items) == nil {
		var texts []string
		for _, item := range items {
			texts = append(texts, canonicalJSON(t, item, false))
		}
		slices.Sort(texts)
		return strings.Join(texts, ",")
	}
	var value any
	if err := json.Unmarshal(raw, &value); err != nil {
		t.Fatal(err)
	}
	text, err := json.Marshal(value) // which sorts an object's members
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func globFixtures(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(fixtures, pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no fixture matches %s: %v", pattern, err)
	}
	return paths
}

func TestLoadingRules(t *testing.T) {
	for _, log := range globFixtures(t, "rules/*.aof") {
		want, err := os.ReadFile(strings.TrimSuffix(log, ".aof") + ".jsonl")
		if err != nil {
			t.Fatal(err)
		}
		got := runCLI(t, "dump", log, "--role", "master", "--at", "2025-01-01T01:00:00Z")
		if !reflect.DeepEqual(parseRecords(t, got), parseRecords(t, want)) {
			t.Errorf("%s: got\n%swant\n%s", log, got, want)
		}
	}
}

func TestDumpLoadDumpChangesNothing(t *testing.T) {
	for _, source := range globFixtures(t, "releases/*") {
		records, saved := filepath.Join(t.TempDir(), "records"), filepath.Join(t.TempDir(), "saved")
		runCLI(t, "dump", source, "-o", records)
		runCLI(t, "load", records, "--role", "replica", "-o", saved)
		runCLI(t, "check", saved)
		want, got := parseRecords(t, runCLI(t, "dump", source)), parseRecords(t, runCLI(t, "dump", saved))
		if len(want) == 0 || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %d records came back as %d others", source, len(want), len(got))
		}
	}
}

func TestHDTJSONIsOneArrayOfEveryKey(t *testing.T) {
	for _, source := range globFixtures(t, "releases/*") {
		var keys []struct{ Type string }
		want := bytes.Count(runCLI(t, "dump", source), []byte(`{"db":`))
		if err := json.Unmarshal(runCLI(t, "dump", source, "--format", "hdt-json"), &keys); err != nil || len(keys) != want {
			t.Errorf("%s: %d keys of %d: %v", source, len(keys), want, err)
		}
	}
}
