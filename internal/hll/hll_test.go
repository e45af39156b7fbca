package hll

import (
	"bytes"
	"errors"
	"slices"
	"strconv"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
)

func TestKnownHash(t *testing.T) {
	s, changed, err := New().Add([]byte("a"))
	if got, want := string(s.Describe()), "Z:12711 v:2,1 Z:3672"; got != want || !changed || err != nil {
		t.Errorf("got %q, %v, %v; want %q", got, changed, err, want)
	}
}

func TestBytesAndCountsMatchRedis(t *testing.T) {
	server := redistest.Start(t, redistest.Options{})
	same := func(key string, s Sketch) {
		t.Helper()
		if want := server.Do("GET", key).Str; !bytes.Equal(s, want) {
			t.Fatalf("%s is %x, want %x", key, s, want)
		}
	}
	var union Registers
	merged := New()
	for _, size := range []int{1, 20, 500, 900, 1600, 1800, 50000} {
		key, s := "h"+strconv.Itoa(size), New()
		command := []any{"PFADD", key}
		for i := range size {
			element := strconv.AppendInt([]byte(key), int64(i*i*i), 10)
			command = append(command, element)
			s, _, _ = s.Add(element)
		}
		server.Do(command...)
		same(key, s)

		var r Registers
		if err := errors.Join(r.Include(s), union.Include(s)); err != nil {
			t.Fatal(err)
		}
		if got, want := r.Count(), server.Do("PFCOUNT", key).Int; int64(got) != want {
			t.Errorf("%s counts %d, want %d", key, got, want)
		}
		s.SetCached(r.Count())
		same(key, s)

		server.Do("PFMERGE", "merged", key)
		merged, _ = merged.Merge(&union)
		same("merged", merged)
	}
	if !merged.Dense() {
		t.Error("the union never turned dense")
	}
}

func TestCorruptRuns(t *testing.T) {
	for name, runs := range map[string]string{
		"none":      "",
		"too few":   "\x7f\xfe",
		"too many":  "\x7f\xff\x80",
		"cut short": "\x7f\xff\x40",
	} {
		s := append(New()[:headerSize], runs...)
		if _, err := s.ToDense(); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzSketch(f *testing.F) {
	dense, _ := New().ToDense()
	f.Add([]byte(New()), []byte("a"))
	f.Add([]byte(dense), []byte("b"))
	f.Add(append([]byte(slices.Clone(dense[:headerSize])), bytes.Repeat([]byte{0xFF}, denseSize-headerSize)...), []byte("c"))
	f.Add(append([]byte(New()), 0x83, 0x40), []byte("d"))
	f.Fuzz(func(t *testing.T, data, element []byte) {
		s := Sketch(slices.Clone(data))
		if !s.Valid() {
			return
		}
		s.Describe()
		var r Registers
		sound := r.Include(s) == nil
		if r.Count()>>63 != 0 {
			t.Error("the count would read as stale")
		}
		s, _, err := s.Add(element)
		if sound && (err != nil || !s.Valid() || r.Include(s) != nil) {
			t.Errorf("Add spoiled a sound sketch: %v", err)
		}
	})
}
