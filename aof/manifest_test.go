package aof_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aof"
)

const manifestText = `file "my log\xff.1.base.rdb" seq 1 type b
file a.4.incr.aof seq 4 type h
file a.5.incr.aof seq 5 type i startoffset 0
`

func TestManifestSpellings(t *testing.T) {
	for name, c := range map[string]struct {
		text   string
		flawed bool
	}{
		"as written":  {manifestText, false},
		"CRLF":        {strings.ReplaceAll(manifestText, "\n", "\r\n"), false},
		"comment":     {"# note\n" + manifestText, false},
		"other order": {strings.Replace(manifestText, "seq 1 type b", "TYPE b\tSeq 1", 1), false},
		"BOM":         {"\xef\xbb\xbf" + manifestText, true},
		"UTF-16":      {"\xff\xfe" + strings.Join(strings.Split(manifestText, ""), "\x00") + "\x00", true},
		"blank line":  {manifestText + "\n", true},
	} {
		m, err := aof.ReadManifest(strings.NewReader(c.text), "m")
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		text, err := m.MarshalText()
		if err != nil || string(text) != manifestText || (m.Flaw != nil) != c.flawed || m.NextSeq(aof.Incremental) != 6 {
			t.Errorf("%s: wrote %q, %v; flaw %v", name, text, err, m.Flaw)
		}
	}
}

func TestBadManifests(t *testing.T) {
	for text, want := range map[string]string{
		"":                                                      "no parts",
		"file a seq 1 type h\n":                                 "no parts",
		"file a seq 1 type b":                                   "line 1: it has no line end",
		"file a seq 1 type\n":                                   "no value",
		"file a seq 0 type b\n":                                 "seq above 0",
		"file a seq x type b\n":                                 "not a number",
		"file a seq 1 type z\n":                                 "not b, i or h",
		"file ../a seq 1 type b\n":                              "not a file in",
		"file /etc/a seq 1 type h\n":                            "not a file in",
		"file .. seq 1 type b\n":                                "not a file in",
		"file a\\b seq 1 type b\n":                              "not a file in",
		"file a seq 1 type b\nfile b seq 2 type b\n":            "line 2: b is a second base",
		"file a seq 2 type i\nfile b seq 2 type i\n":            "does not rise",
		"file a seq 1 type i\nfile a seq 2 type i\n":            "listed twice",
		"file " + strings.Repeat("a", 1024) + " seq 1 type b\n": "longer than",
	} {
		if _, err := aof.ReadManifest(strings.NewReader(text), "m"); !errors.Is(err, aof.ErrManifest) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzManifest(f *testing.F) {
	f.Add(manifestText)
	f.Add("\xef\xbb\xbf#\ntype i seq 2 file 'a b'\r\n\n")
	f.Fuzz(func(t *testing.T, text string) {
		m, err := aof.ReadManifest(strings.NewReader(text), "m")
		if err != nil {
			return
		}
		written, err := m.MarshalText()
		if err != nil {
			return // escaping can make a line too long
		}
		again, err := aof.ReadManifest(strings.NewReader(string(written)), "m")
		if err != nil || again.Flaw != nil || !reflect.DeepEqual(again.Parts, m.Parts) {
			t.Fatalf("%q reads back as %+v, %v", written, again, err)
		}
	})
}
