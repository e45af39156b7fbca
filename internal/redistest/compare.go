package redistest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// Diff describes, one sorted line a key, how got differs from want.
func Diff(want, got Keys) []string {
	var lines []string
	note := func(key Key, what string) {
		lines = append(lines, fmt.Sprintf("db %d key %q: %s", key.DB, key.Name, what))
	}
	for key, w := range want {
		if g, ok := got[key]; !ok {
			note(key, "missing")
		} else if what := diffValues(w, g); what != "" {
			note(key, what)
		}
	}
	for key, g := range got {
		if _, ok := want[key]; !ok {
			note(key, "unexpected "+g.Type)
		}
	}
	slices.Sort(lines)
	return lines
}

// AssertEqual fails the test with the first differences between two sets of keys.
func AssertEqual(t testing.TB, want, got Keys) {
	t.Helper()
	const shown = 10
	if lines := Diff(want, got); len(lines) > 0 {
		t.Fatalf("%d keys differ:\n%s", len(lines), strings.Join(lines[:min(len(lines), shown)], "\n"))
	}
}

func diffValues(want, got Value) string {
	if got.Type != want.Type {
		return fmt.Sprintf("type is %s, want %s", got.Type, want.Type)
	}
	if got.deadline() != want.deadline() {
		return fmt.Sprintf("deadline is %s, want %s", got.deadline(), want.deadline())
	}
	for i := range max(len(want.Items), len(got.Items)) {
		if i >= len(want.Items) || i >= len(got.Items) || want.Items[i] != got.Items[i] {
			return fmt.Sprintf("%s item %d is %s, want %s", want.Type, i, got.item(i), want.item(i))
		}
	}
	return ""
}

func (v Value) deadline() string {
	if !v.Expires {
		return "none"
	}
	return fmt.Sprint(v.Deadline)
}

func (v Value) item(i int) string {
	if i >= len(v.Items) {
		return "absent"
	}
	return fmt.Sprintf("%#.200q", v.Items[i])
}
