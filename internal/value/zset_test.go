package value

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

type scored struct {
	member string
	score  float64
}

func compareScored(a, b scored) int {
	return cmp.Or(cmp.Compare(a.score, b.score), strings.Compare(a.member, b.member))
}

func scoredRange(z *ZSet, from, to int, reverse bool) (all []scored) {
	for member, score := range z.Range(from, to, reverse) {
		all = append(all, scored{string(member), score})
	}
	if reverse {
		slices.Reverse(all)
	}
	return all
}

// checkRankNode verifies the summaries under n and counts the nodes.
func checkRankNode(t *testing.T, n *rankNode) int {
	t.Helper()
	nodes := 1
	for i, child := range n.children {
		if got, want := n.items[i], child.summary(); got != want {
			t.Fatalf("a child is summarised as %v, want %v", got, want)
		}
		nodes += checkRankNode(t, child)
	}
	return nodes
}

func checkZSet(t *testing.T, z *ZSet, want []scored) {
	t.Helper()
	if got := scoredRange(z, 0, z.Len(), false); !slices.Equal(got, want) {
		t.Fatalf("the set holds %d members that differ from the %d expected", len(got), len(want))
	}
	if z.large != nil {
		if got := checkRankNode(t, z.large.order.root); got != z.large.order.nodes {
			t.Fatalf("%d nodes, counted as %d", got, z.large.order.nodes)
		}
	}
}

func TestZSetAgainstModel(t *testing.T) {
	for _, names := range []int{10, 120, 400, 12000} {
		t.Run(strconv.Itoa(names), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, uint64(names)))
			z, scores := NewZSet(), map[string]float64{}
			var model []scored
			steps := 2000 + 4*names
			for step := range steps {
				n := rng.IntN(names)
				member := []string{"", "m"}[n%2] + strconv.Itoa(n)
				score := []float64{0, float64(rng.IntN(50)) / 4, rng.NormFloat64(), math.Inf(n%2 - 1)}[rng.IntN(4)]

				old, present := scores[member]
				rank, _ := slices.BinarySearchFunc(model, scored{member, old}, compareScored)
				if got, ok := z.Rank([]byte(member)); ok != present || ok && got != rank {
					t.Fatalf("Rank(%s) = %d, %v; want %d, %v", member, got, ok, rank, present)
				}
				if got, ok := z.Score([]byte(member)); ok != present || got != old {
					t.Fatalf("Score(%s) = %v, %v", member, got, ok)
				}
				below, _ := slices.BinarySearchFunc(model, scored{"", score}, compareScored)
				through, _ := slices.BinarySearchFunc(model, scored{"~", score}, compareScored)
				if z.ScoreRank(score, false) != below || z.ScoreRank(score, true) != through {
					t.Fatalf("ScoreRank(%v) is not %d to %d", score, below, through)
				}
				from := rng.IntN(len(model) + 1)
				to := min(from+rng.IntN(8), len(model))
				if got := scoredRange(z, from, to, step%2 == 0); !slices.Equal(got, model[from:to]) {
					t.Fatalf("Range(%d, %d) = %v, want %v", from, to, got, model[from:to])
				}

				// The set grows for the first half of the run, then drains.
				op := rng.IntN(20)
				if op == 0 || step > steps/2 && op < 8 {
					z.RemoveRange(from, to)
					for _, gone := range model[from:to] {
						delete(scores, gone.member)
					}
					model = slices.Delete(model, from, to)
					continue
				}
				if present {
					model = slices.Delete(model, rank, rank+1)
					delete(scores, member)
				}
				if op >= 18 {
					if z.Remove([]byte(member)) != present {
						t.Fatalf("Remove(%s) = %v", member, !present)
					}
					continue
				}
				if z.Add([]byte(member), score) == present {
					t.Fatalf("Add(%s) = %v", member, present)
				}
				rank, _ = slices.BinarySearchFunc(model, scored{member, score}, compareScored)
				model, scores[member] = slices.Insert(model, rank, scored{member, score}), score
				if step%500 == 0 {
					checkZSet(t, z, model)
					clone := z.Clone().(*ZSet)
					z.RemoveRange(0, z.Len()/2)
					z = clone
				}
			}
			checkZSet(t, z, model)
		})
	}
}

func TestZSetSortedInputFillsNodes(t *testing.T) {
	const n = 20000
	for _, direction := range []float64{1, -1} {
		z := NewZSet()
		z.Reserve(n)
		var want []scored
		for i := range n {
			want = append(want, scored{strconv.Itoa(i), direction * float64(i)})
			z.Add([]byte(want[i].member), want[i].score)
		}
		slices.SortFunc(want, compareScored)
		checkZSet(t, z, want)
		if nodes := z.large.order.nodes; nodes > n/(rankFanout-3) {
			t.Errorf("direction %v: %d nodes", direction, nodes)
		}
	}
}

func TestZSetLexSpan(t *testing.T) {
	bound := func(name string, exclusive bool) LexBound {
		return LexBound{Member: []byte(name), Exclusive: exclusive}
	}
	for _, n := range []int{100, 1000} {
		z := NewZSet()
		for i := range n {
			z.Add(fmt.Appendf(nil, "%03d", i), 0)
		}
		for _, tt := range []struct {
			low, high      LexBound
			reverse        bool
			skip, from, to int
		}{
			{LexBound{Infinity: -1}, LexBound{Infinity: 1}, false, 0, 0, n},
			{LexBound{Infinity: 1}, LexBound{Infinity: -1}, false, 0, 0, 0},
			{bound("010", false), bound("020", false), false, 0, 10, 21},
			{bound("010", true), bound("020", true), false, 2, 13, 20},
			{bound("010", true), bound("020", true), true, 2, 11, 18},
			{bound("020", false), bound("010", false), true, 0, 0, 0},
		} {
			if from, to := z.LexSpan(tt.low, tt.high, tt.reverse, tt.skip); from != tt.from || to != tt.to {
				t.Errorf("%d members, %+v: got %d to %d", n, tt, from, to)
			}
		}
	}
}

func TestZSetEncodings(t *testing.T) {
	z := NewZSet()
	z.Add([]byte("zero"), math.Copysign(0, -1))
	data, _ := z.packed()
	z = unpackZSet(data)
	if score, _ := z.Score([]byte("zero")); !math.Signbit(score) || z.Encoding() != "listpack" {
		t.Errorf("-0 came back as %v in a %s", score, z.Encoding())
	}
	z.Add(make([]byte, maxSmallText+1), 1)
	if _, ok := z.packed(); ok || z.Encoding() != "skiplist" || z.Len() != 2 {
		t.Errorf("a long member left %d members in a %s", z.Len(), z.Encoding())
	}
}

func TestZSetUpdatesDoNotAllocate(t *testing.T) {
	for _, n := range []int{50, 5000} {
		z := NewZSet()
		for i := range n {
			z.Add([]byte(strconv.Itoa(i)), float64(i))
		}
		member, score := []byte("7"), 0.5
		if allocs := testing.AllocsPerRun(100, func() { score++; z.Add(member, score) }); allocs != 0 {
			t.Errorf("%d members: %v allocations for an update", n, allocs)
		}
	}
}

func BenchmarkZSetAdd(b *testing.B) {
	for name, score := range map[string]func(int) float64{
		"falling": func(i int) float64 { return -float64(i) },
		"random":  func(int) float64 { return rand.Float64() },
	} {
		b.Run(name, func(b *testing.B) {
			z, member := NewZSet(), []byte("member:")
			for i := 0; b.Loop(); i++ {
				member = strconv.AppendInt(member[:7], int64(i), 10)
				z.Add(member, score(i))
			}
		})
	}
}
