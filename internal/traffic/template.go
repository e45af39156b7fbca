package traffic

import (
	_ "embed" // for the templates
	"slices"
	"strings"
)

//go:embed templates.txt
var templateText string

// A template is one line of templates.txt, which describes the notation.
type template struct {
	text                string
	usesClock, unlogged bool
	body                []node
}

// A node is a word, or a bracketed group of choices.
type node struct {
	token   string // the word, or the closing bracket of a group
	choices [][]node
}

func parseTemplates() []template {
	var all []template
	for line := range strings.Lines(templateText) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		text, usesClock := strings.CutPrefix(line, "~ ")
		text, unlogged := strings.CutPrefix(text, "? ")
		whole, _ := parseGroup(strings.Fields(text))
		all = append(all, template{text: text, usesClock: usesClock, unlogged: unlogged, body: whole.choices[0]})
	}
	return all
}

// parseGroup reads tokens up to a closing bracket and returns those after it.
func parseGroup(tokens []string) (group node, rest []string) {
	var choice []node
	for len(tokens) > 0 && group.token == "" {
		token := tokens[0]
		tokens = tokens[1:]
		switch token {
		case "(", "[", "{":
			var inner node
			inner, tokens = parseGroup(tokens)
			choice = append(choice, inner)
		case ")", "]", "}", "}+":
			group.token = token
		case "|":
			group.choices = append(group.choices, choice)
			choice = nil
		default:
			choice = append(choice, node{token: token})
		}
	}
	group.choices = append(group.choices, slices.Clip(choice))
	return group, tokens
}
