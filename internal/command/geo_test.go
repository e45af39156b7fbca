package command

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
)

func TestGeo(t *testing.T) {
	newTester(t).script(`
		GEOADD g CH 13.361389 38.115556 Palermo 15.087269 37.502669 Catania => :2
		log => ZADD g CH 3479099956230698 Palermo 3479447370796909 Catania
		events => zadd g
		GEOADD g 0 86 Pole => -ERR invalid longitude,latitude pair 0.000000,86.000000
		GEODIST g Palermo Catania km => "166.2742"
		GEOPOS g Palermo none => [["13.36138933897018433" "38.11555639549629859"] nil[]]
		GEOHASH g Catania none => ["sqdtr74hyu0" nil]
		GEOSEARCH g FROMLONLAT 15 37 BYBOX 400 400 km DESC WITHDIST => [["Palermo" "190.4424"] ["Catania" "56.4413"]]
		GEORADIUS g 15 37 200 km COUNT 1 STORE near => :1
		events => georadiusstore near
		GEORADIUS_RO g 15 37 200 km STORE near => -ERR syntax error
		GEOSEARCHSTORE near none FROMMEMBER x BYRADIUS 1 m => :0
		events => del near
	`)
}

// The replies are those of Valkey 9.1.
func TestGeoByPolygon(t *testing.T) {
	newTester(t).script(`
		GEOADD g 13.361389 38.115556 Palermo 15.087269 37.502669 Catania 12.5 41.9 Rome
		GEOSEARCH g BYPOLYGON 4 12 37 16 37 16 39 12 39 ASC WITHDIST => [["Palermo" "56987.4933"] ["Catania" "111411.0839"]]
		GEOSEARCH g BYPOLYGON 3 12 37 16 37 16 39 WITHDIST => [["Catania" "43000.7000"]]
		GEOSEARCHSTORE in g BYPOLYGON 3 12 37 16 37 16 39 => :1
		GEOSEARCH g BYPOLYGON 3 12 37 16 37 16 => -ERR GEOSEARCH BYPOLYGON must have at least 3 vertices
		GEOSEARCH g BYPOLYGON 3 12 37 16 37 16 99 => -ERR invalid longitude,latitude pair 16.000000,99.000000
		GEOSEARCH g BYPOLYGON 3 12 37 16 37 16 39 FROMMEMBER Rome => -ERR syntax error
		GEOSEARCH g BYRADIUS 1 m BYPOLYGON 3 12 37 16 37 16 39 => -ERR syntax error
	`)
}

func TestSort(t *testing.T) {
	newTester(t).script(`
		RPUSH l 3 1 2 10
		MSET w1 9 w2 5 name1 one
		HSET h3 f x
		SORT l DESC LIMIT 1 2 => ["3" "2"]
		SORT_RO l ALPHA => ["1" "10" "2" "3"]
		SORT l BY w* => ["10" "3" "2" "1"]
		SORT l BY none DESC LIMIT 2 9 GET # GET name* GET h*->f => ["1" "one" nil "3" nil "x"]
		SORT l GET name* STORE out => :4
		events => sortstore out
		LRANGE out 0 -1 => ["one" "" "" ""]
		SORT out => -ERR One or more scores can't be converted into double
		SORT_RO l STORE out => -ERR syntax error
		SORT none STORE out => :0
		events => del out
	`)
}

// A twin runs each command here and on a real server.
type twin struct {
	*tester
	judge *redistest.Server
}

func (x twin) both(format string, args ...any) (ours, theirs resp.Reply) {
	x.t.Helper()
	line := fmt.Sprintf(format, args...)
	x.do(line)
	ours, _, _ = resp.ParseReply(x.Reply.Bytes())
	return ours, x.judge.Pipeline([][]string{strings.Fields(line)})[0]
}

func (x twin) same(format string, args ...any) {
	x.t.Helper()
	if ours, theirs := x.both(format, args...); ours.String() != theirs.String() {
		x.t.Fatalf("%s\n ours: %s\nRedis: %s", fmt.Sprintf(format, args...), ours, theirs)
	}
}

func TestTiesAreCutAsOnRedis(t *testing.T) {
	x, rng := twin{newTester(t), redistest.Start(t, redistest.Options{})}, rand.New(rand.NewPCG(1, 1))
	for i := range 200 {
		x.same("GEOADD g %d %d m%d", rng.IntN(4), rng.IntN(3), i)
		x.same("RPUSH l m%d", i)
		x.same("SET w:m%d %d", i, rng.IntN(9))
		x.same("GEOSEARCH g FROMLONLAT 1.2 0.9 BYRADIUS 400 km COUNT %d %s", 1+rng.IntN(i+1)/2, []string{"ASC", "DESC", "ANY"}[i%3])
		x.same("SORT l BY w:* ALPHA LIMIT %d %d", rng.IntN(i+1), rng.IntN(i+1)/2)
	}
}

func TestStoredDistancesAreThoseOfRedis(t *testing.T) {
	x, rng := twin{newTester(t), redistest.Start(t, redistest.Options{})}, rand.New(rand.NewPCG(2, 2))
	for i := range 500 {
		x.same("GEOADD g %v %v m%d", 360*rng.Float64()-180, 170*rng.Float64()-85, i)
	}
	var total, inexact int
	for i := range 40 {
		x.same("GEORADIUSBYMEMBER g m%d %d km STOREDIST out", i, 500*(i+1))
		ours, theirs := x.both("ZRANGE out 0 -1 WITHSCORES")
		for j := 1; j < len(ours.Elems); j += 2 {
			a, _ := strconv.ParseFloat(string(ours.Elems[j].Str), 64)
			b, _ := strconv.ParseFloat(string(theirs.Elems[j].Str), 64)
			if total++; a != b {
				inexact++
			}
			if a < b*(1-1e-12) || a > b*(1+1e-12) {
				t.Fatalf("distance %v, on Redis %v", a, b)
			}
		}
	}
	// A C library is itself a bit off now and then.
	if total < 5000 || inexact > total/100 {
		t.Errorf("%d of %d distances differ in their last bits", inexact, total)
	}
}
