package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/rdbkit/rdbkit/store"
)

// sample returns a file of n keys of the common shapes, and a hash of 10n fields.
func sample(t testing.TB, n int) []byte {
	shapes := []model{
		{Record: Record{Type: store.String, Deadline: testNow, HasDeadline: true}, Text: bytes.Repeat([]byte("text"), 20)},
		collection(store.List, 20, "%d"), collection(store.Set, 20, "%d"), collection(store.Set, 20, "member:%d"),
		collection(store.ZSet, 20, "member:%d"), collection(store.Hash, 20, "field:%d"),
	}
	keys := []model{collection(store.Hash, 10*n, "field:%d")}
	for i := range n {
		m := shapes[i%len(shapes)]
		m.Key = fmt.Appendf(nil, "key:%d", i)
		keys = append(keys, m)
	}
	return encode(t, WriterOptions{Format: Format{Redis, 11}}, keys...)
}

func visitAll(r *Reader) error {
	for {
		rec, err := r.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case rec.Type == store.String:
			_, _ = r.Bytes() // the error sticks
		default:
			for _, err := range r.Elements() {
				if err != nil {
					return err
				}
			}
		}
	}
}

var passes = []struct {
	name string
	run  func(*Reader) error
}{
	{"elements", visitAll},
	{"check", func(r *Reader) error { return Check(r, nil) }},
	{"copy", func(r *Reader) error { return convert(io.Discard, r, WriterOptions{Format: r.Format()}) }},
	{"recode", func(r *Reader) error { return convert(io.Discard, r, WriterOptions{Format: Format{Redis, 6}}) }},
}

func TestNothingIsAllocatedForEachKey(t *testing.T) {
	const keys = 6000
	file := sample(t, keys)
	for _, pass := range passes {
		if n := testing.AllocsPerRun(1, func() { must(t, pass.run(open(t, file))) }); n > keys/20 {
			t.Errorf("%s allocates %v times for %d keys", pass.name, n, keys)
		}
	}
	var s *store.Store
	if n := testing.AllocsPerRun(1, func() { s = load(t, file) }); n > keys/5 {
		t.Errorf("load allocates %v times for %d keys", n, keys)
	}
	if n := testing.AllocsPerRun(1, func() { _, _, _ = save(s, SaveOptions{}) }); n > keys/20 {
		t.Errorf("save allocates %v times for %d keys", n, keys)
	}
}

func TestAHugeValueIsNeverHeld(t *testing.T) {
	key := collection(store.Hash, 8000, "%01000d")
	key.Len = 8000
	text := model{Record: Record{Key: []byte("s"), Type: store.String}, Text: make([]byte, 16<<20)}
	hash := encode(t, WriterOptions{Format: Format{Redis, 11}, NoCompression: true}, key)
	for _, pass := range passes {
		files := [][]byte{hash}
		if pass.name != "elements" {
			files = append(files, encode(t, WriterOptions{Format: Format{Redis, 11}}, text))
		}
		for _, file := range files {
			if used := allocated(func() { must(t, pass.run(open(t, file))) }); used > 4<<20 {
				t.Errorf("%s allocates %d bytes", pass.name, used)
			}
		}
	}
}

func BenchmarkPasses(b *testing.B) {
	file := sample(b, 100_000)
	s := load(b, file)
	run := func(name string, pass func()) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(file)))
			for b.Loop() {
				pass()
			}
		})
	}
	for _, pass := range passes {
		run(pass.name, func() { must(b, pass.run(open(b, file))) })
	}
	run("load", func() { load(b, file) })
	run("save", func() { _, _, _ = save(s, SaveOptions{}) })
}
