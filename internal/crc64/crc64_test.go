package crc64

import (
	"fmt"
	"hash/crc64"
	"math/rand/v2"
	"testing"
)

func randomBytes(n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(p)
	return p
}

func TestCheckValue(t *testing.T) {
	if got := Update(0, []byte("123456789")); got != 0xe9c6d914c4b8d9ca {
		t.Fatalf("got %#x", got)
	}
}

// The standard library inverts the sum before and after; Redis does not.
func TestEveryPathAgreesWithTheStandardLibrary(t *testing.T) {
	table, data := crc64.MakeTable(polynomial), randomBytes(3000)
	check := func(t *testing.T) {
		for n := range len(data) - 16 {
			start, p := uint64(n)*0x9e3779b97f4a7c15, data[n%16:][:n]
			if got, want := Update(start, p), ^crc64.Update(^start, table, p); got != want {
				t.Fatalf("%d bytes: got %#x, want %#x", n, got, want)
			}
		}
	}
	defer func(a, b bool) { hasFold64, hasFold256 = a, b }(hasFold64, hasFold256)
	if hasFold256 {
		t.Run("fold256", check)
	}
	if hasFold256 = false; hasFold64 {
		t.Run("fold64", check)
	}
	hasFold64 = false
	t.Run("slicing", check)
}

func TestUpdateDoesNotAllocate(t *testing.T) {
	p := randomBytes(5000)
	if n := testing.AllocsPerRun(10, func() { Update(0, p) }); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

func FuzzUpdate(f *testing.F) {
	f.Add(uint64(0), randomBytes(1500), uint(130))
	f.Fuzz(func(t *testing.T, crc uint64, p []byte, cut uint) {
		cut %= uint(len(p) + 1)
		if got, want := Update(Update(crc, p[:cut]), p[cut:]), updateSlicing(crc, p); got != want {
			t.Fatalf("got %#x, want %#x", got, want)
		}
	})
}

func BenchmarkUpdate(b *testing.B) {
	for _, n := range []int{64, 512, 64 << 10} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			p := randomBytes(n)
			b.SetBytes(int64(n))
			for b.Loop() {
				Update(0, p)
			}
		})
	}
}
