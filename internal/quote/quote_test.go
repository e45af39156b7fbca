package quote

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestText(t *testing.T) {
	for in, want := range map[string]string{
		"user:1":        `user:1`,
		"clé:日本":        `clé:日本`,
		"":              `""`,
		"a b":           `"a b"`,
		"it's":          `"it's"`,
		"é\n\"\\":       `"é\n\"\\"`,
		"\x1b[2J\x7f":   `"\x1b[2J\x7f"`,
		"\xff\xc3":      `"\xff\xc3"`,
		"\u009b2J":      `"\xc2\x9b2J"`,
		"a\u202eb":      `"a\xe2\x80\xaeb"`,
		"a\u200b":       `"a\xe2\x80\x8b"`,
		"\u00a0\u2028":  `"\xc2\xa0\xe2\x80\xa8"`,
		"\u3164\ufe0f":  `"\xe3\x85\xa4\xef\xb8\x8f"`,
		"\U000e0041tag": `"\xf3\xa0\x81\x81tag"`,
	} {
		if got := Text([]byte(in)); got != want {
			t.Errorf("%+q: got %s, want %s", in, got, want)
		}
	}
}

func TestAppend(t *testing.T) {
	if got, want := string(Append([]byte("> "), []byte("a é\a\b\t\r\x00"))), `> "a \xc3\xa9\a\b\t\r\x00"`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSplit(t *testing.T) {
	for _, c := range []struct {
		line, want string
		err        error
	}{
		{" \t\r\n", `[]`, nil},
		{"SET  k\tv\r\n", `["SET" "k" "v"]`, nil},
		{`"" ''`, `["" ""]`, nil},
		{`"a\x41\n\q\xZZ\x4"`, `["aA\nqxZZx4"]`, nil},
		{`'a\n\'b"'`, `["a\\n'b\""]`, nil},
		{`a"b c" d\n`, `["ab c" "d\\n"]`, nil},
		{`"a`, `[]`, errUnclosed},
		{`"a\`, `[]`, errUnclosed},
		{`'a\'`, `[]`, errUnclosed},
		{`"a"b`, `[]`, errAfterQuote},
	} {
		words, err := Split([]byte(c.line))
		if got := fmt.Sprintf("%q", words); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%s: got %s, %v; want %s, %v", c.line, got, err, c.want, c.err)
		}
	}
}

func FuzzSplitUndoesQuoting(f *testing.F) {
	f.Add([]byte("a \"b\\x41\" '\xff\u202e'"))
	f.Fuzz(func(t *testing.T, b []byte) {
		_, _ = Split(b) // any line is split or refused
		text := Text(b)
		if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("%+q is not safe to print", text)
		}
		words, err := Split(Append([]byte(text+" "), b))
		if err != nil || len(words) != 2 || string(words[0]) != string(b) || string(words[1]) != string(b) {
			t.Fatalf("%q came back as %q, %v", b, words, err)
		}
	})
}
