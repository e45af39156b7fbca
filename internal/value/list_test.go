package value

import (
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

func textsOf(seq iter.Seq[[]byte]) (texts []string) {
	for text := range seq {
		texts = append(texts, string(text))
	}
	return texts
}

func checkList(t *testing.T, l *List, model []string) {
	t.Helper()
	if got := textsOf(l.All()); l.Len() != len(model) || !slices.Equal(got, model) {
		t.Fatalf("Len %d, %d elements; want %d, or they differ", l.Len(), len(got), len(model))
	}
	i := len(model)
	for e := range l.Descend() {
		if i--; string(e.AppendTo(nil)) != model[i] {
			t.Fatalf("element %d differs going backwards", i)
		}
	}
	var held int64
	for _, n := range l.nodes() {
		count, err := listpack.Validate(n.lp)
		if err != nil || count == 0 || count != n.count || count > 1 && len(n.lp) > maxNodeSize {
			t.Fatalf("node of %d elements in %d bytes: %v", count, len(n.lp), err)
		}
		if n.start-l.nodes()[0].start != i {
			t.Fatalf("the node at element %d is misnumbered", i)
		}
		i, held = i+count, held+int64(cap(n.lp))
	}
	if held != l.held {
		t.Fatalf("holds %d bytes, counts %d", held, l.held)
	}
}

func TestListMatchesASlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	sizes := []int{0, 3, 70, 500, 900, 2000, 3000, 8190, 16378}
	l, model := NewList(), []string(nil)
	for step := range 6000 {
		text := strconv.Itoa(rng.IntN(9))
		if rng.IntN(2) == 0 {
			text = strings.Repeat(text, sizes[rng.IntN(1+rng.IntN(len(sizes)))])
		}
		switch op, i := rng.IntN(100), rng.IntN(len(model)+1); {
		case op < 20:
			l.PushFront([]byte(text))
			model = slices.Insert(model, 0, text)
		case op < 40:
			l.PushBack([]byte(text))
			model = append(model, text)
		case op < 65 || i == len(model):
			l.Insert(i, []byte(text))
			model = slices.Insert(model, i, text)
		case op < 75:
			if got := l.At(i).AppendTo(nil); string(got) != model[i] {
				t.Fatalf("step %d: At(%d) differs", step, i)
			}
			l.Set(i, []byte(text))
			model[i] = text
		case op < 78:
			l.AppendNode(listpack.Append(listpack.Append(listpack.New(nil), []byte(text)), []byte(text)))
			model = append(model, text, text)
		case op < 88:
			front, back := min(i, rng.IntN(3)), min(len(model)-i, rng.IntN(3))
			if rng.IntN(40) == 0 {
				front, back = i, rng.IntN(len(model)-i+1)
			}
			l.Trim(front, back)
			model = model[front : len(model)-back]
		default:
			limit, fromBack, want := 1<<rng.IntN(4), rng.IntN(2) == 0, 0
			if fromBack {
				slices.Reverse(model)
			}
			for ; want < limit && slices.Contains(model, text); want++ {
				at := slices.Index(model, text)
				model = slices.Delete(model, at, at+1)
			}
			if fromBack {
				slices.Reverse(model)
			}
			if got := l.Remove([]byte(text), limit, fromBack); got != want {
				t.Fatalf("step %d: removed %d, want %d", step, got, want)
			}
		}
		if step%7 == 0 {
			checkList(t, l, model)
		}
		if step%500 == 0 {
			original := l
			l = l.Clone().(*List)
			original.Remove([]byte("1"), original.Len(), false)
		}
	}
}

func TestListGivesMemoryBack(t *testing.T) {
	l := NewList()
	for i := range 200_000 {
		l.PushBack([]byte("filler"))
		if i%1000 == 0 {
			l.PushBack([]byte("kept"))
		}
	}
	if l.Encoding() != "quicklist" {
		t.Errorf("a long list is a %s", l.Encoding())
	}
	l.Remove([]byte("filler"), l.Len(), false)
	checkList(t, l, slices.Repeat([]string{"kept"}, 200))
	if l.Size() > 2*maxNodeSize || l.Encoding() != "listpack" {
		t.Errorf("200 short elements take %d bytes as a %s", l.Size(), l.Encoding())
	}
}

func BenchmarkListQueue(b *testing.B) {
	l, element := NewList(), []byte("a job of some length")
	for range 1_000_000 {
		l.PushBack(element)
	}
	for b.Loop() {
		l.PushFront(element)
		l.Trim(0, 1)
	}
}
