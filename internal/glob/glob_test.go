package glob

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, s  string
		match, fold bool
	}{
		{"*", "", true, true},
		{"", "a", false, false},
		{"h?llo", "hello", true, true},
		{"h*o", "HELLO", false, true},
		{"a*b*c", "abxbxc", true, true},
		{"a*b", "abx", false, false},
		{"[^e]", "E", true, false},
		{"[c-a]", "B", false, true},
		{`\*`, "*", true, true},
		{`a\`, `a\`, true, true},
		{"[ab", "b", true, true},
		{strings.Repeat("a*", 200) + "b", strings.Repeat("a", 5000), false, false},
	} {
		match, fold := Match([]byte(c.pattern), []byte(c.s)), MatchFold([]byte(c.pattern), []byte(c.s))
		if match != c.match || fold != c.fold {
			t.Errorf("%.20q on %.20q: got %v, folded %v", c.pattern, c.s, match, fold)
		}
	}
}

func TestAgreesWithKEYS(t *testing.T) {
	server, rng := redistest.Start(t, redistest.Options{}), rand.New(rand.NewPCG(1, 2))
	word := func(alphabet string, limit int) []byte {
		w := make([]byte, rng.IntN(limit))
		for i := range w {
			w[i] = alphabet[rng.IntN(len(alphabet))]
		}
		return w
	}
	mset := []any{"MSET"}
	for range 300 {
		mset = append(mset, word(`aabbc-]^\*`, 5), "v")
	}
	server.Do(mset...)
	keys := server.Keys()
	commands := make([][]string, 3000)
	for i := range commands {
		commands[i] = []string{"KEYS", string(word(`aabc**?[[]]^-\`, 8))}
	}
	for i, reply := range server.Pipeline(commands) {
		var got, want []string
		for key := range keys {
			if Match([]byte(commands[i][1]), []byte(key.Name)) {
				got = append(got, key.Name)
			}
		}
		for _, key := range reply.Elems {
			want = append(want, string(key.Str))
		}
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Fatalf("%q matches %q, want %q", commands[i][1], got, want)
		}
	}
}

func FuzzMatch(f *testing.F) {
	f.Add([]byte(`a*[^b-d\]]?\`), []byte(`axxez\`))
	f.Fuzz(func(t *testing.T, pattern, s []byte) {
		if len(s) > 0 && Match(pattern, s) && !Match(append([]byte("*"), pattern...), append([]byte("xy"), s...)) {
			t.Errorf("a leading * lost the match of %q on %q", pattern, s)
		}
		var escaped []byte
		for _, c := range s {
			escaped = append(escaped, '\\', c)
		}
		if !Match(escaped, s) || !MatchFold(escaped, s) {
			t.Errorf("%q does not match its escaped self", s)
		}
	})
}
