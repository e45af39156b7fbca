// Package geo turns positions into sorted-set scores and searches among them.
//
// A log holds GEOSEARCHSTORE and GEORADIUS as they were typed, so a replay must
// find the members a server found, in its order and at its distances. The
// arithmetic therefore keeps Redis's order of operations, and the conversions
// to float64 stop the compiler from fusing them.
package geo

import "math"

// The limits of a position, those of the Web Mercator projection.
const (
	maxLongitude = 180
	maxLatitude  = 85.05112878
)

// scoreLevel is how many times a score halves the map along each axis.
const scoreLevel = 26

// Point is a position in degrees.
type Point struct{ Lon, Lat float64 }

// Valid reports whether p is on the map.
func (p Point) Valid() bool {
	return math.Abs(p.Lon) <= maxLongitude && math.Abs(p.Lat) <= maxLatitude
}

// Score returns the score under which a valid point is stored.
func (p Point) Score() uint64 { return cellOf(p, scoreLevel, maxLatitude).bits() }

// FromScore returns the centre of the cell that score names. Any score has one.
func FromScore(score float64) Point {
	var bits uint64
	switch {
	case score < 1<<63:
		bits = uint64(int64(max(score, math.MinInt64)))
	case score < 1<<64:
		bits = uint64(score)
	}
	low, high := cell{gather(bits >> 1), gather(bits), scoreLevel}.corners()
	return Point{
		Lon: min(max((low.Lon+high.Lon)/2, -maxLongitude), maxLongitude),
		Lat: min(max((low.Lat+high.Lat)/2, -maxLatitude), maxLatitude),
	}
}

// Geohash returns the standard geohash of p, whose latitudes reach the poles.
// A score has no bits for the last character, which is always 0.
func (p Point) Geohash() string {
	const alphabet = "0123456789bcdefghjkmnpqrstuvwxyz"
	bits := cellOf(p, scoreLevel, 90).bits()
	text := []byte("00000000000")
	for i := range 10 {
		text[i] = alphabet[bits>>(2*scoreLevel-5*(i+1))&31]
	}
	return string(text)
}

// cell is a square of the grid that has 2^level columns and rows.
type cell struct {
	column, row uint32
	level       uint8
}

func cellOf(p Point, level uint8, latitudeLimit float64) cell {
	size := float64(uint64(1) << level)
	return cell{
		column: uint32((p.Lon + maxLongitude) / (2 * maxLongitude) * size),
		row:    uint32((p.Lat + latitudeLimit) / (2 * latitudeLimit) * size),
		level:  level,
	}
}

func (c cell) bits() uint64 { return spread(c.column)<<1 | spread(c.row) }

// corners returns the south-west and north-east corners.
func (c cell) corners() (low, high Point) {
	edge := func(index uint32, limit float64) float64 {
		return float64(float64(index)/float64(uint64(1)<<c.level)*(2*limit)) - limit
	}
	return Point{edge(c.column, maxLongitude), edge(c.row, maxLatitude)},
		Point{edge(c.column+1, maxLongitude), edge(c.row+1, maxLatitude)}
}

// move steps east and north, wrapping round the map along an axis it moves on.
func (c cell) move(east, north int) cell {
	mask := uint32(1)<<c.level - 1
	if east != 0 {
		c.column = (c.column + uint32(east)) & mask
	}
	if north != 0 {
		c.row = (c.row + uint32(north)) & mask
	}
	return c
}

// bitMasks[i] has runs of 2^i ones and zeros in turn.
var bitMasks = [...]uint64{
	0x5555555555555555, 0x3333333333333333, 0x0F0F0F0F0F0F0F0F,
	0x00FF00FF00FF00FF, 0x0000FFFF0000FFFF, 0x00000000FFFFFFFF,
}

// spread moves bit i to bit 2i.
func spread(n uint32) uint64 {
	bits := uint64(n)
	for i := 4; i >= 0; i-- {
		bits = (bits | bits<<(1<<i)) & bitMasks[i]
	}
	return bits
}

// gather undoes spread, ignoring the odd bits.
func gather(bits uint64) uint32 {
	bits &= bitMasks[0]
	for i := range 5 {
		bits = (bits | bits>>(1<<i)) & bitMasks[i+1]
	}
	return uint32(bits)
}
