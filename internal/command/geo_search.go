package command

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/rdbkit/rdbkit/internal/geo"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "georadius", Arity: -6, Flags: Write | Grows, Keys: oneKey.andStored(6), Run: georadius(false)},
		Spec{Name: "georadius_ro", Arity: -6, Flags: ReadOnly, Keys: oneKey, Run: georadius(false)},
		Spec{Name: "georadiusbymember", Arity: -5, Flags: Write | Grows, Keys: oneKey.andStored(5), Run: georadius(true)},
		Spec{Name: "georadiusbymember_ro", Arity: -5, Flags: ReadOnly, Keys: oneKey, Run: georadius(true)},
		Spec{Name: "geosearch", Arity: -7, Flags: ReadOnly, Keys: oneKey, Run: geosearch(1)},
		Spec{Name: "geosearchstore", Arity: -8, Flags: Write | Grows, Keys: twoKeys, Run: geosearch(2)},
	)
}

// geoQuery is a search in the making.
type geoQuery struct {
	*Call
	source *value.ZSet // nil if missing
	area   geo.Area

	fromMember, fromPoint bool
	byRadius, byPolygon   bool

	withDistance, withScore, withPoint bool

	order          int // 1 nearest first, -1 farthest first, 0 as found
	count          int64
	firstFound     bool // ANY
	target         int  // the argument that names the key to store to, or 0
	storesDistance bool
}

func georadius(byMember bool) func(*Call) error {
	return func(c *Call) (err error) {
		q, radiusAt := geoQuery{Call: c}, 4
		if q.source, err = read[*value.ZSet](c, c.key()); err != nil {
			return err
		}
		if byMember {
			radiusAt, err = 3, q.centreOnMember(2)
		} else {
			q.area.Centre, err = c.point(2)
		}
		if err == nil && (!byMember || q.source != nil) {
			err = q.parseRadius(radiusAt)
		}
		if err == nil {
			err = q.parseOptions(radiusAt+2, "STORE option in GEORADIUS", q.radiusOption)
		}
		if err != nil {
			return err
		}
		return q.run("georadiusstore")
	}
}

func geosearch(sourceAt int) func(*Call) error {
	return func(c *Call) (err error) {
		q := geoQuery{Call: c, target: sourceAt - 1}
		if q.source, err = read[*value.ZSet](c, c.Args[sourceAt]); err != nil {
			return err
		}
		switch err = q.parseOptions(sourceAt+1, "GEOSEARCHSTORE", q.searchOption); {
		case err != nil:
			return err
		case q.byPolygon:
		case !q.fromMember && !q.fromPoint:
			return Errorf("exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", c.Args[0])
		case !q.byRadius && !q.area.Box:
			return Errorf("exactly one of BYRADIUS and BYBOX can be specified for %s", c.Args[0])
		}
		return q.run("geosearchstore")
	}
}

func (q *geoQuery) centreOnMember(i int) error {
	score, ok := scoreIn(q.source, q.Args[i])
	if !ok && q.source != nil {
		return Error("ERR could not decode requested zset member")
	}
	q.area.Centre = geo.FromScore(score)
	return nil
}

func (q *geoQuery) parseRadius(i int) (err error) {
	var ok bool
	if q.area.Radius, ok = num.ParseFloat(q.Args[i]); !ok {
		return Error("ERR need numeric radius")
	}
	if q.area.Radius < 0 {
		return Error("ERR radius cannot be negative")
	}
	q.area.Unit, err = q.unit(i + 1)
	return err
}

func (q *geoQuery) parseBox(i int) (err error) {
	var ok bool
	if q.area.Width, ok = num.ParseFloat(q.Args[i]); !ok {
		return Error("ERR need numeric width")
	}
	if q.area.Height, ok = num.ParseFloat(q.Args[i+1]); !ok {
		return Error("ERR need numeric height")
	}
	if q.area.Width < 0 || q.area.Height < 0 {
		return Error("ERR height or width cannot be negative")
	}
	q.area.Unit, err = q.unit(i + 2)
	return err
}

// parsePolygon parses Valkey's count of corners and their coordinates.
func (q *geoQuery) parsePolygon(i int) (operands int, err error) {
	n, err := q.Int(i)
	if err != nil {
		return 0, Error("ERR invalid number of vertices")
	}
	if n < 3 || n > int64(len(q.Args)-i-1)/2 {
		return 0, Error("ERR GEOSEARCH BYPOLYGON must have at least 3 vertices")
	}
	corners := make([]geo.Point, n)
	for j := range corners {
		if corners[j], err = q.point(i + 1 + 2*j); err != nil {
			return 0, err
		}
	}
	q.area = geo.Polygon(corners)
	return 1 + 2*len(corners), nil
}

// parseOptions parses the arguments from i on. other parses an option that not
// all searches have, and returns how many operands it took.
func (q *geoQuery) parseOptions(i int, storing string, other func(word string, operand int) (int, error)) (err error) {
	for ; i < len(q.Args) && err == nil; i++ {
		switch word := q.Keyword(i); {
		case word == "WITHDIST":
			q.withDistance = true
		case word == "WITHHASH":
			q.withScore = true
		case word == "WITHCOORD":
			q.withPoint = true
		case word == "ANY":
			q.firstFound = true
		case word == "ASC":
			q.order = 1
		case word == "DESC":
			q.order = -1
		case word == "COUNT" && i+1 < len(q.Args):
			i++
			if q.count, err = q.Int(i); err == nil && q.count <= 0 {
				err = Error("ERR COUNT must be > 0")
			}
		default:
			var operands int
			operands, err = other(word, i+1)
			i += operands
		}
	}
	if err == nil && q.target != 0 && q.details() > 0 {
		return Errorf("%s is not compatible with WITHDIST, WITHHASH and WITHCOORD options", storing)
	}
	return err
}

func (q *geoQuery) radiusOption(word string, operand int) (int, error) {
	if word != "STORE" && word != "STOREDIST" || operand == len(q.Args) || q.Spec.Flags&Write == 0 {
		return 0, ErrSyntax
	}
	q.target, q.storesDistance = operand, word == "STOREDIST"
	return 1, nil
}

func (q *geoQuery) searchOption(word string, operand int) (operands int, err error) {
	switch left := len(q.Args) - operand; {
	case word == "STOREDIST" && q.target != 0:
		q.storesDistance = true
		return 0, nil
	case word == "BYPOLYGON" && left >= 2 && !q.fromMember && !q.fromPoint && !q.byRadius && !q.area.Box:
		q.byPolygon = true
		return q.parsePolygon(operand)
	case q.byPolygon: // which rules out every other centre and shape
	case word == "FROMMEMBER" && left >= 1 && !q.fromPoint:
		q.fromMember = true
		return 1, q.centreOnMember(operand)
	case word == "FROMLONLAT" && left >= 2 && !q.fromMember:
		q.fromPoint = true
		q.area.Centre, err = q.point(operand)
		return 2, err
	case word == "BYRADIUS" && left >= 2 && !q.area.Box:
		q.byRadius = true
		return 2, q.parseRadius(operand)
	case word == "BYBOX" && left >= 3 && !q.byRadius:
		q.area.Box = true
		return 3, q.parseBox(operand)
	}
	return 0, ErrSyntax
}

// details counts what a reply gives about a member besides its name.
func (q *geoQuery) details() (n int) {
	for _, wanted := range [...]bool{q.withDistance, q.withScore, q.withPoint} {
		if wanted {
			n++
		}
	}
	return n
}

type geoMatch struct {
	member []byte
	score  float64
	metres float64
}

func (q *geoQuery) run(event string) error {
	if q.firstFound && q.count == 0 {
		return Error("ERR the ANY argument requires COUNT argument")
	}
	matches := q.pick(q.find())
	if q.target == 0 {
		q.replyMatches(matches)
		return nil
	}
	result := value.NewZSet()
	for _, m := range matches {
		if q.storesDistance {
			m.score = m.metres / q.area.Unit
		}
		result.Add(m.member, m.score)
	}
	q.storeZSet(q.Args[q.target], result, event)
	return nil
}

func (q *geoQuery) find() (matches []geoMatch) {
	if q.source == nil {
		return nil
	}
	for _, span := range q.area.Spans() {
		for member, score := range q.source.Range(q.source.ScoreRank(span.Min, false), q.source.ScoreRank(span.Max, false), false) {
			if metres, ok := q.area.Contains(geo.FromScore(score)); ok {
				if matches = append(matches, geoMatch{bytes.Clone(member), score, metres}); q.firstFound && int64(len(matches)) == q.count {
					return matches
				}
			}
		}
	}
	return matches
}

// pick orders the matches and keeps as many as were asked for.
func (q *geoQuery) pick(matches []geoMatch) []geoMatch {
	if q.order == 0 && (q.count == 0 || q.firstFound) {
		return matches
	}
	order := cmp.Or(q.order, 1)
	compare := func(a, b geoMatch) int { return order * cmp.Compare(a.metres, b.metres) }
	if q.count == 0 || q.count >= int64(len(matches)) {
		slices.SortStableFunc(matches, compare)
		return matches
	}
	return sortedPart(matches, 0, int(q.count), compare)
}

func (q *geoQuery) replyMatches(matches []geoMatch) {
	q.Reply.Array(len(matches))
	for _, m := range matches {
		if details := q.details(); details > 0 {
			q.Reply.Array(1 + details)
		}
		if q.Reply.Bulk(m.member); q.withDistance {
			q.replyDistance(m.metres / q.area.Unit)
		}
		if q.withScore {
			q.Reply.Int(int64(m.score))
		}
		if q.withPoint {
			q.replyPoint(geo.FromScore(m.score))
		}
	}
}
