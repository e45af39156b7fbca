package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/cli"
)

func TestPagesHoldTheHelp(t *testing.T) {
	folder := t.TempDir()
	if err := writePages(folder, "v1.2.3", cli.Commands()); err != nil {
		t.Fatal(err)
	}
	for name, texts := range map[string][]string{
		"rdbkit.1":         {`"rdbkit v1.2.3"`, `.BR rdbkit\-repair (1)`},
		"rdbkit-dump.1":    {`\-\-match \(aquser:*\(aq`, `\fB\-o, \-\-output\fR \fIPATH\fR`, "(default jsonl)"},
		"rdbkit-aof-cat.1": {"rdbkit aof cat SRC", `.BR rdbkit\-aof (1)`},
	} {
		page, err := os.ReadFile(filepath.Join(folder, name))
		if err != nil {
			t.Fatal(err)
		}
		for _, text := range texts {
			if !strings.Contains(string(page), text) {
				t.Errorf("%s lacks %s:\n%s", name, text, page)
			}
		}
	}
}

func TestHelpIsNotReadAsRoff(t *testing.T) {
	page := render(&cobra.Command{Use: "x", Long: ".gz or\n.zst,\n'a\\n'"}, "v1")
	if want := "\n\\&.gz or\n\\&.zst,\n\\(aqa\\en\\(aq\n"; !strings.Contains(page, want) {
		t.Errorf("want %q in:\n%s", want, page)
	}
}
