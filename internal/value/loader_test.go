package value

import (
	"strconv"
	"strings"
	"testing"
)

func TestLoader(t *testing.T) {
	var l Loader
	for n, encoding := range map[int]string{50: "listpackex", 3000: "hashtable"} {
		model := map[string]modelField{}
		for i := range n {
			f := modelField{value: strings.Repeat("v", i%60+i/2990*largeRecord)}
			if name := []byte(strconv.Itoa(i)); i%3 == 0 {
				f.deadline, f.expires = int64(i), true
				l.AddExpiring(name, []byte(f.value), f.deadline)
			} else {
				l.Add(name, []byte(f.value))
			}
			model[strconv.Itoa(i)] = f
		}
		h, _ := l.Hash()
		if checkHash(t, h, model); h.Encoding() != encoding {
			t.Errorf("%d fields make a %s", n, h.Encoding())
		}
		for name := range model {
			l.Add([]byte(name), nil)
		}
		if s, _ := l.Set(); s.Len() != n || !s.Has([]byte("49")) {
			t.Errorf("%d members make a set of %d", n, s.Len())
		}
	}
}

func TestLoaderFindsDuplicates(t *testing.T) {
	var l Loader
	for _, n := range []int{2, 3000} {
		for _, twice := range []string{"", "1"} {
			fill := func() {
				for member := range setOf("", n, twice).All() {
					l.Add(member, nil)
				}
				l.Add([]byte(twice), nil)
			}
			fill()
			if s, duplicate := l.Set(); s != nil || string(duplicate) != twice {
				t.Errorf("set of %d: duplicate %q, want %q", n, duplicate, twice)
			}
			fill()
			if h, duplicate := l.Hash(); h != nil || string(duplicate) != twice {
				t.Errorf("hash of %d: duplicate %q, want %q", n, duplicate, twice)
			}
		}
	}
}

func BenchmarkLoadHash(b *testing.B) {
	const fields = 5_000_000
	name, value := append(make([]byte, 0, 32), "field:"...), make([]byte, 40)
	for b.Loop() {
		var l Loader
		for i := range int64(fields) {
			l.Add(strconv.AppendInt(name, i, 10), value)
		}
		h, _ := l.Hash()
		b.ReportMetric(float64(h.Size())/fields, "bytes/field")
	}
}
