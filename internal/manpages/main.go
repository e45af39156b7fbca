// Command manpages writes a man page for each of rdbkit's commands, from its help.
//
//	go run ./internal/manpages FOLDER VERSION
//
// It writes the roff itself, because cobra's generator prints a flag as
// --until= without its placeholder, and reads the help as Markdown.
package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rdbkit/rdbkit/internal/cli"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: manpages FOLDER VERSION")
	}
	folder, version := os.Args[1], os.Args[2]
	if err := os.MkdirAll(folder, 0o755); err != nil {
		log.Fatal(err)
	}
	if err := writePages(folder, version, cli.Commands()); err != nil {
		log.Fatal(err)
	}
}

// writePages writes the pages of cmd and of every command under it.
func writePages(folder, version string, cmd *cobra.Command) error {
	for _, sub := range cmd.Commands() {
		if err := writePages(folder, version, sub); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(folder, pageName(cmd)+".1"), []byte(render(cmd, version)), 0o644)
}

func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func render(cmd *cobra.Command, version string) string {
	var p page
	p.line(`.TH %s 1 "" "rdbkit %s" "rdbkit manual"`, strings.ToUpper(pageName(cmd)), version)
	p.line(".nh\n.ad l") // a flag must not be hyphenated
	p.line(".SH NAME\n%s \\- %s", pageName(cmd), cmd.Short)
	if cmd.HasSubCommands() {
		p.line(".SH SYNOPSIS\n%s COMMAND [flags]", cmd.CommandPath())
	} else {
		p.line(".SH SYNOPSIS\n%s", cmd.UseLine())
	}
	p.text("DESCRIPTION", cmd.Long)
	if cmd.HasSubCommands() {
		p.line(".SH COMMANDS")
		for _, sub := range cmd.Commands() {
			p.line(".TP\n.BR %s (1)\n%s", pageName(sub), sub.Short)
		}
	}
	p.flags("OPTIONS", cmd.LocalFlags())
	p.flags("GLOBAL OPTIONS", cmd.InheritedFlags())
	p.text("EXAMPLES", cmd.Example)
	if cmd.HasParent() {
		p.line(".SH SEE ALSO\n.BR %s (1)", pageName(cmd.Parent()))
	}
	return p.String()
}

// page collects roff.
type page struct{ strings.Builder }

// literal makes text print as it is, so that a command can be copied from the page.
var literal = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "\n.", "\n\\&.")

// line adds format, which is roff, with texts as they are.
func (p *page) line(format string, texts ...string) {
	args := make([]any, len(texts))
	for i, text := range texts {
		args[i] = literal.Replace("\n" + text)[1:]
	}
	fmt.Fprintf(p, format+"\n", args...)
}

// text adds a section. A paragraph with an indented line keeps its layout.
func (p *page) text(title, text string) {
	if text == "" {
		return
	}
	p.line(".SH %s", title)
	for paragraph := range strings.SplitSeq(strings.TrimRight(text, "\n"), "\n\n") {
		if lines := "\n" + paragraph; strings.Contains(lines, "\n ") || strings.Contains(lines, "\n\t") {
			p.line(".PP\n.nf\n%s\n.fi", paragraph)
		} else {
			p.line(".PP\n%s", paragraph)
		}
	}
}

func (p *page) flags(title string, flags *pflag.FlagSet) {
	if !flags.HasAvailableFlags() {
		return
	}
	p.line(".SH %s", title)
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		names := "--" + flag.Name
		if flag.Shorthand != "" {
			names = "-" + flag.Shorthand + ", " + names
		}
		placeholder, usage := pflag.UnquoteUsage(flag)
		if value := flag.DefValue; value != "" && value != "false" && value != "0" {
			usage += " (default " + value + ")"
		}
		p.line(".TP\n\\fB%s\\fR \\fI%s\\fR\n%s", names, placeholder, usage)
	})
}
