package num

import (
	"errors"
	"math"
	"strconv"
	"testing"
)

func TestParseUint(t *testing.T) {
	for text, want := range map[string]uint64{"0": 0, "007": 7, " +7": 7, "18446744073709551615": math.MaxUint64} {
		if got, ok := ParseUint([]byte(text)); !ok || got != want {
			t.Errorf("ParseUint(%q) = %d, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", "-1", "+", "1 ", "1x", "18446744073709551616"} {
		if got, ok := ParseUint([]byte(text)); ok {
			t.Errorf("ParseUint(%q) = %d, want a failure", text, got)
		}
	}
}

func TestParseFloat(t *testing.T) {
	inf := math.Inf(1)
	for _, tt := range []struct {
		text          string
		want          float64
		strict, loose bool
	}{
		{"1.5", 1.5, true, true}, {"-.5", -0.5, true, true}, {"+5.", 5, true, true},
		{"1E3", 1000, true, true}, {"0x10", 16, true, true}, {"0x1.8p1", 3, true, true},
		{"+inf", inf, true, true}, {"-Infinity", -inf, true, true},
		{"5e-324", 5e-324, true, true}, {"0e999", 0, true, true},
		{"", 0, false, true}, {" 1", 1, false, true}, {"1\x00x", 1, false, true},
		{"1e999", inf, false, true}, {"1e-999", 0, false, true},
		{text: "nan"}, {text: "."}, {text: "-"}, {text: "1 "}, {text: " "}, {text: "1e"},
		{text: "1_0"}, {text: "0x"}, {text: "1.2.3"}, {text: "infin"},
	} {
		if got, ok := ParseFloat([]byte(tt.text)); ok != tt.strict || ok && got != tt.want {
			t.Errorf("ParseFloat(%q) = %v, %v", tt.text, got, ok)
		}
		if got, ok := ParseLooseFloat([]byte(tt.text)); ok != tt.loose || ok && got != tt.want {
			t.Errorf("ParseLooseFloat(%q) = %v, %v", tt.text, got, ok)
		}
	}
}

func TestAppendFloat(t *testing.T) {
	for _, want := range []string{
		"0", "-0", "inf", "-inf", "1.5", "-0.1", "0.000001", "1e-7", "1.234e-4", "0.0012345678",
		"12345.678", "1.23451234567e+4", "4611686018427387904", "1e+19", "12345678901230000000", "5e-324",
	} {
		f, _ := strconv.ParseFloat(want, 64)
		if got := string(AppendFloat(nil, f)); got != want {
			t.Errorf("AppendFloat(%v) = %s, want %s", f, got, want)
		}
	}
}

func TestAddDecimal(t *testing.T) {
	for _, tt := range []struct {
		a, b, want string
		err        error
	}{
		{"10.5", "0.1", "10.6", nil},
		{"0.1", "0.2", "0.3", nil},
		{"5.0e3", "2.0e2", "5200", nil},
		{"1000", "1.8", "1001.79999999999999999", nil},
		{"9223372036854775807", "1", "9223372036854775808", nil},
		{"0", "-1e-30", "0", nil},
		{"0x10", "0x.8", "16.5", nil},
		{"1e4000", "-1e4000", "0", nil},
		{"1e4932", "1e4932", "", ErrNotFinite},
		{"inf", "-inf", "", ErrNotFinite},
		{"1e5000", "1", "", ErrNotFloat},
		{"1", "1e-5000", "", ErrNotFloat},
		{"1", " 1", "", ErrNotFloat},
	} {
		got, err := AddDecimal([]byte(tt.a), []byte(tt.b))
		if string(got) != tt.want || !errors.Is(err, tt.err) {
			t.Errorf("AddDecimal(%s, %s) = %s, %v; want %s, %v", tt.a, tt.b, got, err, tt.want, tt.err)
		}
	}
}

func TestCommonPathsDoNotAllocate(t *testing.T) {
	long, buf := []byte("1.2345678901234567e+30"), make([]byte, 0, 32)
	allocs := testing.AllocsPerRun(10, func() {
		ParseInt(long)
		f, _ := ParseFloat(long)
		AppendFloat(buf, f)
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"0", "-0", "01", "+1", "-", "9223372036854775807", "9223372036854775808", "-9223372036854775808",
		"-9223372036854775809", "18446744073709551617", "0.1", "123456.78901234", "1e23", "0x1p-3", "inf",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := strconv.ParseInt(text, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == text
		if got, ok := ParseInt([]byte(text)); ok != canonical || ok && got != want {
			t.Errorf("ParseInt(%q) = %d, %v", text, got, ok)
		}
		_, isLongDouble := ParseLongDouble([]byte(text))
		got, ok := ParseFloat([]byte(text))
		if !ok {
			return
		}
		if !isLongDouble && len(text) <= longDoubleMaxLen {
			t.Errorf("%q is a double but not a long double", text)
		}
		if want, err := strconv.ParseFloat(text, 64); err == nil && got != want {
			t.Errorf("ParseFloat(%q) = %v, want %v", text, got, want)
		}
		if back, ok := ParseFloat(AppendFloat(nil, got)); !ok || math.Float64bits(back) != math.Float64bits(got) {
			t.Errorf("%v prints as %s", got, AppendFloat(nil, got))
		}
	})
}
