package zipmap

import (
	"bytes"
	"testing"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// pairs has a value with unused bytes, and a length in the long form.
const pairs = "\x03foo\x03\x02barxx\xFE\x01\x00\x00\x00n\x01\x007\xFF"

func TestToListpack(t *testing.T) {
	want := listpack.New(nil)
	for _, text := range []string{"foo", "bar", "n", "7"} {
		want = listpack.Append(want, []byte(text))
	}
	for count, sound := range map[string]bool{"\x02": true, "\xFE": true, "\x01": false} {
		if got, err := ToListpack(nil, []byte(count+pairs)); (err == nil) != sound || sound && !bytes.Equal(got, want) {
			t.Errorf("count %q: got % X, %v", count, got, err)
		}
	}
	for n := range len(pairs) - 1 {
		if _, err := ToListpack(nil, []byte("\x02"+pairs[:n]+"\xFF")); err == nil {
			t.Errorf("%d bytes of the pairs pass", n)
		}
	}
}

func FuzzToListpack(f *testing.F) {
	f.Add([]byte("\x02" + pairs))
	f.Add([]byte(Empty))
	f.Fuzz(func(t *testing.T, zm []byte) {
		if lp, err := ToListpack(nil, zm); err == nil {
			if n, err := listpack.Validate(lp); err != nil || n%2 != 0 {
				t.Errorf("%d entries: %v", n, err)
			}
		}
	})
}
