package seen

import (
	"fmt"
	"runtime"
	"testing"
)

func TestFewTellsEveryByteApart(t *testing.T) {
	var few Few
	few.Reset(MaxFew)
	for pass, want := range []bool{true, false} {
		for size := range 70 {
			name := make([]byte, size)
			if few.Add(name) != want {
				t.Fatalf("pass %d: %d zeros, or that number", pass, size)
			}
			for bit := range 8 * size {
				if name[bit/8] ^= 1 << (bit % 8); few.Add(name) != want {
					t.Fatalf("pass %d: bit %d of %d bytes", pass, bit, size)
				}
				name[bit/8] = 0
			}
		}
	}
}

func TestSetGrowsWithinItsBound(t *testing.T) {
	const n = 1_000_000
	var before, after runtime.MemStats
	var s Set
	name := make([]byte, 0, 8)
	add := func(i int) bool { return s.Add(Of(i%3, append(name, byte(i/3), byte(i/3>>8), byte(i/3>>16)))) }
	runtime.ReadMemStats(&before)
	for i := range n {
		if !add(i) {
			t.Fatalf("name %d is taken for a repeat", i)
		}
	}
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 16*n+8<<20 {
		t.Errorf("%d names took %d bytes", n, after.TotalAlloc-before.TotalAlloc)
	}
	for i := 0; i < n; i += 97 {
		if add(i) {
			t.Fatalf("name %d is forgotten", i)
		}
	}
	if s.Reset(); !add(0) {
		t.Error("a name outlived Reset")
	}
}

func TestBatchFindsTheFirstRepeat(t *testing.T) {
	var b Batch
	for _, at := range []int{1, roundLen, 2*roundLen + 5, -1} {
		b.Reset()
		b.Reserve(1 << 30)
		for i := range 3 * roundLen {
			name := fmt.Append(nil, i)
			if at > 0 && i >= at {
				name = []byte("0")
			}
			b.Queue(7, name, int64(i))
		}
		switch got := b.Flush(); {
		case at < 0 && got != nil:
			t.Errorf("found %+v among different names", got)
		case at > 0 && (got == nil || got.Offset != int64(at) || got.Index != int64(at) || got.Scope != 7 || string(got.Name) != "0"):
			t.Errorf("found %+v, want offset %d", got, at)
		}
	}
}
