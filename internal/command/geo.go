package command

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/geo"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "geoadd", Arity: -5, Flags: Write | Grows, Keys: oneKey, Run: geoadd},
		Spec{Name: "geopos", Arity: -2, Flags: ReadOnly, Keys: oneKey, Run: geopos},
		Spec{Name: "geohash", Arity: -2, Flags: ReadOnly, Keys: oneKey, Run: geohash},
		Spec{Name: "geodist", Arity: -4, Flags: ReadOnly, Keys: oneKey, Run: geodist},
	)
}

// point parses a longitude and a latitude from argument i.
func (c *Call) point(i int) (p geo.Point, err error) {
	if p.Lon, err = c.float(i); err == nil {
		p.Lat, err = c.float(i + 1)
	}
	if err == nil && !p.Valid() {
		pair := fmt.Sprintf("%f,%f", p.Lon, p.Lat)
		err = Errorf("invalid longitude,latitude pair %s", strings.NewReplacer("+Inf", "inf", "Inf", "inf").Replace(pair))
	}
	return p, err
}

// unit parses argument i into metres.
func (c *Call) unit(i int) (float64, error) {
	switch c.Keyword(i) {
	case "M":
		return 1, nil
	case "KM":
		return 1000, nil
	case "FT":
		return 0.3048, nil
	case "MI":
		return 1609.34, nil
	}
	return 0, Error("ERR unsupported unit provided. please use M, KM, FT, MI")
}

// geoadd becomes a ZADD, and is logged as one.
func geoadd(c *Call) error {
	first := 2
	var onlyNew, onlyExisting bool
	for ; first < len(c.Args) && !startsAsNumber(c.Args[first]); first++ {
		word := c.Keyword(first)
		if word != "NX" && word != "XX" && word != "CH" {
			break
		}
		onlyNew, onlyExisting = onlyNew || word == "NX", onlyExisting || word == "XX"
	}
	if (len(c.Args)-first)%3 != 0 || onlyNew && onlyExisting {
		return ErrSyntax
	}
	add := Call{Session: c.Session, Spec: c.Spec, Args: slices.Concat([][]byte{[]byte("ZADD")}, c.Args[1:first])}
	for i := first; i < len(c.Args); i += 3 {
		p, err := c.point(i)
		if err != nil {
			return err
		}
		add.Args = append(add.Args, strconv.AppendUint(nil, p.Score(), 10), c.Args[i+2])
	}
	dirty := c.Keyspace.Dirty()
	err := zadd(&add)
	if c.Keyspace.Dirty() != dirty {
		c.DB.Log(add.Args)
	}
	return err
}

// replyPoint replies with both coordinates, to 17 decimals.
func (c *Call) replyPoint(p geo.Point) {
	c.Reply.Array(2)
	for _, degrees := range [...]float64{p.Lon, p.Lat} {
		text := bytes.TrimSuffix(bytes.TrimRight(strconv.AppendFloat(nil, degrees, 'f', 17, 64), "0"), []byte("."))
		if c.Reply.RESP3 {
			c.Reply.Raw(fmt.Appendf(nil, ",%s\r\n", text))
		} else {
			c.Reply.Bulk(text)
		}
	}
}

// replyDistance replies with four decimals, rounded as Redis 7.2 rounds them.
func (c *Call) replyDistance(distance float64) {
	const scale = 10000
	n := int64(math.RoundToEven(distance * scale))
	c.Reply.BulkString(fmt.Sprintf("%d.%04d", n/scale, n%scale))
}

func geopos(c *Call) error {
	return c.replyForMembers(func(score float64, ok bool) {
		if ok {
			c.replyPoint(geo.FromScore(score))
		} else {
			c.Reply.NullArray()
		}
	})
}

func geohash(c *Call) error {
	return c.replyForMembers(func(score float64, ok bool) {
		c.bulkOrNull([]byte(geo.FromScore(score).Geohash()), ok)
	})
}

func geodist(c *Call) (err error) {
	unit := 1.0
	if len(c.Args) > 5 {
		return ErrSyntax
	}
	if len(c.Args) == 5 {
		if unit, err = c.unit(4); err != nil {
			return err
		}
	}
	z, err := read[*value.ZSet](c, c.key())
	from, hasFrom := scoreIn(z, c.Args[2])
	to, hasTo := scoreIn(z, c.Args[3])
	if hasFrom && hasTo {
		c.replyDistance(geo.Distance(geo.FromScore(from), geo.FromScore(to)) / unit)
	} else {
		c.Reply.Null()
	}
	return err
}
