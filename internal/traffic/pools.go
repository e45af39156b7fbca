package traffic

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// databases is how many databases the traffic uses.
const databases = 2

var (
	// sharedKeys are pools of keys that now and then stand in for each other.
	sharedKeys = []string{"str", "list", "set", "hash", "zset", "stream", "hll"}
	// privateKeys are keys that only their own templates touch.
	privateKeys = []string{"lex", "geo", "distances"}

	badArguments = []string{
		"", "abc", "-1", "0", "1.5", " 1", "+1", "007", "nan", "inf", "1e400",
		"9223372036854775807", "-9223372036854775808", "9223372036854775808",
	}
)

var fixedPools = map[string][]string{
	"db":       {"0", "0", "0", "1", "99"},
	"member":   {"a", "b", "c", "d", "ab", "0", "1", "2", "-7", "300", "70000", "1.5", "", "\x00\xff\r\n", strings.Repeat("m", 70)},
	"field":    {"f0", "f1", "f2", "f3", "7", "", strings.Repeat("f", 70)},
	"count":    {"0", "1", "1", "2", "3", "5", "20", "150"},
	"index":    {"0", "0", "1", "2", "3", "7", "130", "-1", "-1", "-2", "-3", "-9", "-200"},
	"int":      {"0", "1", "-1", "2", "7", "127", "-129", "40000", "5000000000", "9223372036854775806", "-9223372036854775807"},
	"float":    {"0", "1", "-1", "0.1", "2.5", "-0.25", "1e3", "3.0e-5", "1234567.891", "1e20"},
	"score":    {"0", "1", "1", "2", "3", "-1", "0.1", "2.5", "-0.25", "1e20", "3e-7", "inf", "-inf"},
	"bound":    {"-inf", "-inf", "+inf", "+inf", "0", "(0", "1", "(1", "2.5", "(3", "-1"},
	"lexbound": {"-", "-", "+", "+", "[a", "(a", "[c", "(d", "[", "[1", "(u5"},
	"glob":     {"*", "s*", "*1", "?", "[a-f]*", "[^s]*", "u1*"},
	"side":     {"LEFT", "RIGHT"},
	"bits":     {"u1", "u4", "u8", "i5", "i8", "i16", "u32", "u63", "i64"},
	"unit":     {"m", "km", "km", "mi", "ft"},
	"radius":   {"0", "50", "200", "1000", "150000"},
	"group":    {"g0", "g0", "g1"},
	"consumer": {"ann", "bob", "cy"},
	"idle":     {"0", "0", "0", "100000000000000"},
	"hashmark": {"#"},
	"atsecs":   {"1000", "4102444800", "4102444800", "4202444800", "4302444800"},
	"atms":     {"1000000", "4102444800000", "4102444800000", "4202444800123", "4302444800999"},
	// DUMP payloads from Redis 7.0, one of each type.
	"payload": {
		"\x00\xc0\x0c\n\x00<*\xf8Q\\\x04\xbc\xd5",
		"\x12\x01\x02\x0f\x0f\x00\x00\x00\x03\x00\x81a\x02\x01\x01\x81b\x02\xff\n\x00\x90C\xa3L\xeb\x8e\x1b\x1c",
		"\x0b\x0e\x02\x00\x00\x00\x03\x00\x00\x00\x01\x00\x02\x00\x03\x00\n\x00\xa5\x02\\\xe2mnM\x1b",
		"\x02\x02\x01b\x01a\n\x00u\xd9\x9d\x83^\xf8_e",
		"\x10\x14\x14\x00\x00\x00\x04\x00\x82f0\x03\x01\x01\x82f1\x03\x81x\x02\xff\n\x00Y\xfe\xc2\xa2\xec|\xdf\x98",
		"\x11\x14\x14\x00\x00\x00\x04\x00\x81a\x02\x01\x01\x81b\x02\x832.5\x04\xff\n\x00\xd4Ln\xa4\xf6D\xd9\xd7",
		"\x13\x01\x10\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x01\x1d\x1d\x00\x00\x00\n\x00\x01\x01\x00\x01" +
			"\x01\x01\x81f\x02\x00\x01\x02\x01\x00\x01\x00\x01\x81v\x02\x04\x01\xff\x01\x01\x01\x01\x01\x00\x00\x01\x01\x02g0\x00\x00" +
			"\x81\xff\xff\xff\xff\xff\xff\xff\xff\x00\x00\n\x00\x14\xbe\xd5\xd4\xa0,i\xc4",
	},
}

func (g *Generator) oneOf(values ...string) string { return values[g.rng.IntN(len(values))] }

func (g *Generator) between(low, high int) string { return strconv.Itoa(low + g.rng.IntN(high-low+1)) }

func (g *Generator) draw(pool string) string {
	if values, ok := fixedPools[pool]; ok {
		return g.oneOf(values...)
	}
	if slices.Contains(privateKeys, pool) {
		return pool
	}
	if pool == "key" || slices.Contains(sharedKeys, pool) {
		if pool == "key" || g.rng.IntN(wrongTypeOdds) == 0 {
			pool = g.oneOf(sharedKeys...)
		}
		return pool + g.oneOf("0", "0", "1", "1", "2")
	}
	switch pool {
	case "value":
		return g.value()
	case "unique":
		return g.oneOf("u", "u", "") + g.between(0, 1500)
	case "offset":
		return g.between(0, 1<<g.rng.IntN(10))
	case "bitoffset":
		return g.oneOf("", "#") + g.between(0, 40)
	case "secs": // spread wide, so that GT and LT do not hang on the clock
		return g.between(1e4, 1e9)
	case "ms":
		return g.between(1e4, 1e9) + g.between(100, 999)
	case "lon":
		return fmt.Sprintf("%.6f", 10+5*g.rng.Float64())
	case "lat":
		return fmt.Sprintf("%.6f", 36+5*g.rng.Float64())
	case "nextid":
		g.lastID += g.rng.IntN(2)
		return strconv.Itoa(g.lastID+1) + g.oneOf("-*", "-*", "-1")
	case "laterid": // Redis 7.0 and 7.2 disagree on setting an earlier one
		g.lastID += 2
		return strconv.Itoa(g.lastID)
	case "id":
		return strconv.Itoa(max(0, g.lastID+1-g.rng.IntN(8))) + g.oneOf("", "-0", "-1")
	case "idbound":
		return g.oneOf("", "", "(") + g.draw("id")
	}
	panic("traffic: no pool named " + pool)
}

func (g *Generator) value() string {
	switch n := g.rng.IntN(200); {
	case n == 0:
		return strings.Repeat(g.draw("unique"), 600)
	case n < 50:
		return g.draw("int")
	case n < 70:
		return g.draw("float")
	case n < 100:
		return g.draw("unique") + g.draw("member") + g.draw("unique")
	}
	return g.draw("member")
}
