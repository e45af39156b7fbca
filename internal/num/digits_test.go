package num

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestAppendIntAgreesWithStrconv(t *testing.T) {
	numbers := []int64{math.MinInt64, math.MaxInt64}
	for n := range int64(10000) {
		numbers = append(numbers, n, n*10001, -n)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for power := int64(10); power < 1e18; power *= 10 {
		numbers = append(numbers, power-1, power, power+1, random.Int64N(power), random.Int64N(power))
	}
	for _, n := range numbers {
		if got := string(AppendInt([]byte("x"), n)); got != "x"+strconv.FormatInt(n, 10) {
			t.Fatalf("%d is printed as %q", n, got)
		}
	}
}

func TestAppendShortDecimalAgreesWithStrconv(t *testing.T) {
	for _, whole := range []int64{0, 7, 12345678, 999999999998} {
		for thousandths := int64(-1000); thousandths <= 1000; thousandths++ {
			f := float64(1000*whole+thousandths) / 1000
			if got, ok := AppendShortDecimal(nil, f); !ok || string(got) != strconv.FormatFloat(f, 'f', -1, 64) {
				t.Fatalf("%v is printed as %q, %v", f, got, ok)
			}
		}
	}
	for _, f := range []float64{0.0001, 1.0005, 1e12, math.Inf(1), math.NaN()} {
		if got, ok := AppendShortDecimal(nil, f); ok || len(got) > 0 {
			t.Errorf("%v is printed as %q", f, got)
		}
	}
}
