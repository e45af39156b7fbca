package ziplist

import (
	"bytes"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// twoAndFive is the ziplist of "2" and "5".
const twoAndFive = "\x0F\x00\x00\x00\x0C\x00\x00\x00\x02\x00\x00\xF3\x02\xF6\xFF"

func edges() []byte {
	lp := listpack.New(nil)
	for shift := range 64 {
		for _, n := range []int64{1 << shift, 1<<shift - 1, -1 << shift, -1<<shift - 1, 12, 13} {
			lp = listpack.AppendInt(lp, n)
		}
	}
	for _, n := range []int{0, 63, 64, 250, 251, 16383, 16384, 1} {
		lp = listpack.Append(lp, bytes.Repeat([]byte("x"), n))
	}
	return lp
}

func TestRoundTrip(t *testing.T) {
	known := listpack.AppendInt(listpack.AppendInt(listpack.New(nil), 2), 5)
	if got := FromListpack(nil, known); string(got) != twoAndFive {
		t.Errorf("got % X", got)
	}
	if got := FromListpack(nil, listpack.New(nil)); string(got) != Empty {
		t.Errorf("got % X for no entries", got)
	}
	many := listpack.New(nil)
	for range unknownCount + 1 {
		many = listpack.AppendInt(many, 1)
	}
	for _, lp := range [][]byte{known, edges(), many} {
		if got, err := ToListpack(nil, FromListpack(nil, lp)); err != nil || !bytes.Equal(got, lp) {
			t.Errorf("a listpack of %d bytes changed: %v", len(lp), err)
		}
	}
}

func TestDamage(t *testing.T) {
	for _, c := range []struct {
		at   int
		to   byte
		want string
	}{
		{0, 16, "says it has 16"}, {4, 10, "last entry"}, {8, 3, "says it has 3"}, {11, 0x09, "runs past"},
		{11, 0xC5, "unknown encoding"}, {12, 3, "wrong size"}, {12, 0xFF, "early end"}, {14, 0, "end mark"},
	} {
		zl := []byte(twoAndFive)
		zl[c.at] = c.to
		if _, err := ToListpack(nil, zl); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("byte %d = %#x: got %v, want %q", c.at, c.to, err, c.want)
		}
	}
}

func FuzzToListpack(f *testing.F) {
	f.Add([]byte(twoAndFive))
	f.Add(FromListpack(nil, edges()))
	f.Fuzz(func(t *testing.T, zl []byte) {
		lp, err := ToListpack(nil, zl)
		if err != nil {
			return
		}
		if again, err := ToListpack(nil, FromListpack(nil, lp)); err != nil || !bytes.Equal(again, lp) {
			t.Errorf("the entries changed: %v", err)
		}
	})
}
