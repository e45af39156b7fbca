package geo

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestScoresAndDistances(t *testing.T) {
	palermo, catania := Point{13.361389, 38.115556}, Point{15.087269, 37.502669}
	if got := palermo.Score(); got != 3479099956230698 {
		t.Errorf("Score = %d", got)
	}
	palermo, catania = FromScore(float64(palermo.Score())), FromScore(float64(catania.Score()))
	if want := (Point{13.36138933897018433, 38.11555639549629859}); palermo != want {
		t.Errorf("FromScore = %v, want %v", palermo, want)
	}
	if got := palermo.Geohash(); got != "sqc8b49rny0" {
		t.Errorf("Geohash = %s", got)
	}
	for p, want := range map[Point]float64{palermo: 190.44242984775784, catania: 56.441257870158204} {
		if got := Distance(Point{15, 37}, p) / 1000; math.Abs(got-want) > 1e-12 {
			t.Errorf("Distance to %v = %v, want %v", p, got, want)
		}
	}
}

func TestAnyScoreIsOnTheMap(t *testing.T) {
	for _, score := range []float64{0, -1, 0.5, 1 << 53, 1 << 63, 1e300, math.Inf(1), math.Inf(-1)} {
		if p := FromScore(score); !p.Valid() {
			t.Errorf("FromScore(%v) = %v", score, p)
		}
	}
}

func TestSpansCoverTheArea(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	inside := 0
	for i := range 5000 {
		size := math.Pow(10, 6*rng.Float64())
		centre := Point{360*rng.Float64() - 180, 120*rng.Float64() - 60}
		area := Area{Centre: centre, Box: i%2 == 0, Radius: size, Width: size, Height: size / 2, Unit: 1}
		p := Point{area.Centre.Lon + rng.NormFloat64()*size/2e5, area.Centre.Lat + rng.NormFloat64()*size/2e5}
		if !p.Valid() {
			continue
		}
		score := float64(p.Score())
		if _, ok := area.Contains(FromScore(score)); !ok {
			continue
		}
		inside++
		if !slices.ContainsFunc(area.Spans(), func(s Span) bool { return s.Min <= score && score < s.Max }) {
			t.Fatalf("%+v misses %v", area, p)
		}
	}
	if inside < 1000 {
		t.Errorf("only %d points were inside", inside)
	}
}
