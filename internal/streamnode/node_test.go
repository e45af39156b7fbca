package streamnode

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

func words(s string) [][]byte { return bytes.Fields([]byte(s)) }

// nodeOf builds a node with master ID 5-5 from the text of its items.
func nodeOf(items string) Node {
	lp := listpack.New(nil)
	for _, item := range words(items) {
		lp = listpack.Append(lp, item)
	}
	return Node{ID{5, 5}, lp}
}

func describe(c Cursor) (entries []string) {
	var texts Texts
	for c.Next() {
		entries = append(entries, fmt.Sprintf("%v %s", c.ID, texts.Of(c.Entry)))
	}
	return entries
}

const threeEntries = "2 1 1 a 0  2 0 0 x 4  3 0 1 y 4  0 1 -5 2 b 7 8 z 8"

func TestLayout(t *testing.T) {
	n := New(nil, ID{5, 5}, words("a x"))
	n.Append(ID{5, 6}, words("a y"))
	n.Append(ID{6, 0}, words("b 7 8 z"))
	if removed := n.Delete(func(id ID) (bool, bool) { return id == ID{5, 6}, true }); removed != 1 {
		t.Errorf("removed %d", removed)
	}
	if want := nodeOf(threeEntries).Data; !bytes.Equal(n.Data, want) {
		t.Errorf("got %x, want %x", n.Data, want)
	}
	want := []string{"5-5 [a x]", "6-0 [b 7 8 z]"}
	if got := describe(n.Cursor()); !slices.Equal(got, want) {
		t.Errorf("forwards: %q", got)
	}
	slices.Reverse(want)
	if got := describe(n.ReverseCursor()); !slices.Equal(got, want) {
		t.Errorf("backwards: %q", got)
	}
}

func TestCheck(t *testing.T) {
	for items, problem := range map[string]string{
		threeEntries:                      "",
		"0 1 1 a 0  3 0 0 x 4":            "",
		"1 1 1 a 0  3 0 9 x 4  2 0 1 y 4": "",
		"":                                "too early",
		"1 0 1 a 0  2 0 0":                "too early",
		"1 0 1 a 1  2 0 0 x 4":            "do not end with 0",
		"1 0 -1 a 0":                      "negative",
		"1 0 1 a 0  0 0 0 9999999999 x 4": "more than the node holds",
		"1 0 1 a 0  2 z 0 x 4":            "where an integer must",
		"1 0 1 a 0  2 0 0 x 5":            "says it has 5",
		"2 0 1 a 0  2 0 0 x 4":            "counted as 2 and 0",
		"1 0 1 a 0  3 0 0 x 4":            "counted as 1 and 0",
		"1 0 1 a 0  2 0 -1 x 4":           "below the node's own ID",
		"2 0 1 a 0  2 0 1 x 4  2 0 1 y 4": "out of order",
	} {
		err := new(Checker).Check(nodeOf(items))
		if (err == nil) != (problem == "") || err != nil && !strings.Contains(err.Error(), problem) {
			t.Errorf("%q: got %v, want %q", items, err, problem)
		}
	}
}

func TestCheckAcrossNodes(t *testing.T) {
	var c Checker
	if err := c.Check(nodeOf(threeEntries)); err != nil || c != (Checker{2, ID{5, 5}, ID{6, 0}}) {
		t.Fatalf("got %+v, %v", c, err)
	}
	if c.Check(nodeOf("1 0 1 a 0  2 9 0 x 4")) == nil {
		t.Error("a node that starts inside the one before passed")
	}
}

func TestIDs(t *testing.T) {
	for text, want := range map[string]string{"1-2": "1-2", "7": "7-9", "18446744073709551616": "", "1-": "", "-1": "", "1-2-3": ""} {
		if id, ok := ParseID([]byte(text), 9); ok != (want != "") || ok && id.String() != want {
			t.Errorf("ParseID(%q) = %v, %v", text, id, ok)
		}
	}
	edge := ID{1, math.MaxUint64}
	next, _ := edge.Next()
	if back, _ := next.Prev(); next != (ID{2, 0}) || back != edge || RawID(edge.AppendRaw(nil)) != edge {
		t.Errorf("after %v comes %v, and before that %v", edge, next, back)
	}
	_, afterMax := MaxID.Next()
	if _, beforeZero := (ID{}).Prev(); afterMax || beforeZero {
		t.Error("an ID wrapped round unnoticed")
	}
}

func FuzzNode(f *testing.F) {
	f.Add(nodeOf(threeEntries).Data)
	f.Add(nodeOf("0 0 0 0").Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		n := Node{ID{5, 5}, slices.Clone(data)}
		if new(Checker).Check(n) != nil {
			return
		}
		backwards := describe(n.ReverseCursor())
		slices.Reverse(backwards)
		if forwards := describe(n.Cursor()); len(forwards) != n.Live() || !slices.Equal(forwards, backwards) {
			t.Fatalf("%d live entries read as %q and %q", n.Live(), forwards, backwards)
		}
		n.Delete(func(ID) (bool, bool) { return true, true })
		if err := new(Checker).Check(n); err != nil || n.Live() != 0 {
			t.Fatalf("after deleting all, %d are live: %v", n.Live(), err)
		}
	})
}
