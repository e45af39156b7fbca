package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rdbkit/rdbkit/internal/quote"
)

const checkout = "../.."

// manualPage is a Markdown file, named from the root of the checkout.
type manualPage struct{ name, text string }

// readManual returns the README and then the other pages.
func readManual(t *testing.T) (pages []manualPage) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(checkout, "*", "*.md"))
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range append([]string{filepath.Join(checkout, "README.md")}, paths...) {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		name := strings.TrimPrefix(filepath.ToSlash(path), checkout+"/")
		pages = append(pages, manualPage{name, strings.ReplaceAll(string(text), "\r\n", "\n")})
	}
	return pages
}

var (
	fencedBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	codeSpan    = regexp.MustCompile("`[^`]+`")
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\w -]`)
	localLink   = regexp.MustCompile(`\]\(([^:)#]*)(?:#([^)]*))?\)`)
	// shownCommand ends where the shell, or a code span, ends it.
	shownCommand = regexp.MustCompile("(?m)(?:^|[ `])rdbkit ([a-z][^|&>#`\n]*)")
)

func (p manualPage) blocks(language string) (blocks []string) {
	for _, block := range fencedBlock.FindAllStringSubmatch(p.text, -1) {
		if block[1] == language {
			blocks = append(blocks, block[2])
		}
	}
	return blocks
}

func (p manualPage) prose() string { return fencedBlock.ReplaceAllString(p.text, "") }

func (p manualPage) hasAnchor(anchor string) bool {
	return slices.ContainsFunc(heading.FindAllStringSubmatch(p.prose(), -1), func(h []string) bool {
		return anchor == strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-")
	})
}

// commandTree returns cmd and every command under it.
func commandTree(cmd *cobra.Command) []*cobra.Command {
	tree := []*cobra.Command{cmd}
	for _, sub := range cmd.Commands() {
		tree = append(tree, commandTree(sub)...)
	}
	return tree
}

func TestManualLinksResolve(t *testing.T) {
	pages := readManual(t)
	for _, page := range pages {
		if strings.HasPrefix(page.name, "docs/") && !strings.Contains(pages[0].text, "("+page.name+")") {
			t.Errorf("the README does not list %s", page.name)
		}
		for _, link := range localLink.FindAllStringSubmatch(codeSpan.ReplaceAllString(page.prose(), ""), -1) {
			target, anchor := page.name, link[2]
			if link[1] != "" {
				target = filepath.ToSlash(filepath.Join(filepath.Dir(page.name), link[1]))
			}
			if _, err := os.Stat(filepath.Join(checkout, target)); err != nil {
				t.Errorf("%s: %v", page.name, err)
			}
			if anchor != "" && !slices.ContainsFunc(pages, func(p manualPage) bool { return p.name == target && p.hasAnchor(anchor) }) {
				t.Errorf("%s: %s has no heading #%s", page.name, target, anchor)
			}
		}
	}
}

// checkCommandsExist is for examples that cannot be run, because they name the reader's own files.
func checkCommandsExist(t *testing.T, where, text string) {
	t.Helper()
	for _, shown := range shownCommand.FindAllStringSubmatch(text, -1) {
		words, err := quote.Split([]byte(shown[1]))
		if err != nil {
			t.Errorf("%s: rdbkit %s: %v", where, shown[1], err)
			continue
		}
		args := make([]string, len(words))
		for i, word := range words {
			args[i] = string(word)
		}
		cmd, rest, err := Commands().Find(args)
		if err == nil {
			cmd.InitDefaultHelpFlag()
			err = cmd.ParseFlags(rest)
		}
		if err != nil {
			t.Errorf("%s: rdbkit %s: %v", where, shown[1], err)
		}
	}
}

func TestManualShowsOnlyCommandsThatExist(t *testing.T) {
	placeholders := regexp.MustCompile(`rdbkit COMMAND|(--[a-z-]+) [A-Z]+\b`)
	for _, page := range readManual(t) {
		code := append(page.blocks("sh"), codeSpan.FindAllString(page.prose(), -1)...)
		checkCommandsExist(t, page.name, placeholders.ReplaceAllString(strings.Join(code, "\n"), ""))
	}
}

func TestManualNamesEveryFlag(t *testing.T) {
	var manual strings.Builder
	for _, page := range readManual(t) {
		manual.WriteString(page.text)
	}
	named := regexp.MustCompile(`--[a-z][a-z-]*`).FindAllString(manual.String(), -1)
	for _, cmd := range commandTree(Commands()) {
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if flag.Shorthand == "" && cmd.Example != "" && !slices.Contains(named, "--"+flag.Name) {
				t.Errorf("no page names --%s of %s", flag.Name, cmd.CommandPath())
			}
		})
	}
}

func TestEveryCommandHasExamples(t *testing.T) {
	for _, cmd := range commandTree(Commands()) {
		if strings.HasPrefix(cmd.CommandPath(), "rdbkit completion") {
			continue // its help is cobra's, with the examples in the description
		}
		if !strings.Contains(cmd.Example, cmd.CommandPath()+" ") {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		checkCommandsExist(t, cmd.CommandPath()+" --help", cmd.Example)
	}
}

// A flag that lists its values in its help also offers them to the shell.
func TestShellCompletesEveryChoice(t *testing.T) {
	choices := regexp.MustCompile(`: (?:[\w-]+, )*[\w-]+ or ([\w-]+)$`)
	for _, cmd := range commandTree(Commands()) {
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if listed := choices.FindStringSubmatch(flag.Usage); listed != nil {
				args := slices.Concat([]string{"__complete"}, strings.Fields(cmd.CommandPath())[1:], []string{"--" + flag.Name, ""})
				if offered := strings.Fields(string(runCLI(t, args...))); !slices.Contains(offered, listed[1]) {
					t.Errorf("%s --%s completes to %q, without %s", cmd.CommandPath(), flag.Name, offered, listed[1])
				}
			}
		})
	}
}

func TestManualNamesOnlyTestsThatExist(t *testing.T) {
	var tests []byte
	for _, pattern := range []string{"*/*_test.go", "internal/*/*_test.go"} {
		paths, _ := filepath.Glob(filepath.Join(checkout, pattern)) // fails only for a bad pattern
		for _, path := range paths {
			source, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			tests = append(tests, source...)
		}
	}
	for _, page := range readManual(t) {
		for _, name := range regexp.MustCompile(`\bTest[A-Z]\w+`).FindAllString(page.text, -1) {
			if !bytes.Contains(tests, []byte("func "+name+"(")) {
				t.Errorf("%s: there is no %s", page.name, name)
			}
		}
	}
}
