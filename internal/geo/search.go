package geo

import "math"

const (
	earthRadius = 6372797.560856 // metres
	halfEquator = 20037726.37    // metres
	degree      = math.Pi / 180
)

func radians(degrees float64) float64 { return float64(degrees * degree) }

func meridianDistance(a, b Point) float64 {
	return earthRadius * math.Abs(radians(b.Lat)-radians(a.Lat))
}

// Distance returns the great-circle distance between two valid points, in metres.
func Distance(a, b Point) float64 {
	across := sin((radians(b.Lon) - radians(a.Lon)) / 2)
	if across == 0 {
		return meridianDistance(a, b)
	}
	along := sin((radians(b.Lat) - radians(a.Lat)) / 2)
	haversine := float64(along*along) + float64(cos(radians(a.Lat))*cos(radians(b.Lat))*across*across)
	return 2 * earthRadius * asin(math.Sqrt(haversine))
}

// Area is a circle or a box round a valid point, or a Polygon.
type Area struct {
	Centre Point
	Box    bool
	// The sizes are in units of Unit metres.
	Radius, Width, Height float64
	Unit                  float64

	corners []Point // of a polygon
}

// Contains reports whether p is in the area and, if so, how many metres it is
// from the centre.
func (a *Area) Contains(p Point) (distance float64, ok bool) {
	if a.corners != nil {
		if !encloses(a.corners, p) {
			return 0, false
		}
		return Distance(a.Centre, p), true
	}
	if !a.Box {
		distance = Distance(a.Centre, p)
		return distance, !(distance > a.Radius*a.Unit)
	}
	if meridianDistance(p, a.Centre) > a.Height*a.Unit/2 || Distance(p, Point{a.Centre.Lon, p.Lat}) > a.Width*a.Unit/2 {
		return 0, false
	}
	return Distance(a.Centre, p), true
}

// Span is the scores from Min up to, but not including, Max.
type Span struct{ Min, Max float64 }

// neighbours lists the steps from the centre's cell in the order of a search.
var neighbours = [...]struct{ east, north int }{
	{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1},
}

// Spans returns the scores to look at, in the order in which Redis does.
func (a *Area) Spans() []Span {
	low, high := a.bounds()
	centre := cellOf(a.Centre, a.level(), maxLatitude)
	reachLow, _ := centre.move(-1, -1).corners()
	_, reachHigh := centre.move(1, 1).corners()
	if centre.level > 1 && (reachLow.Lon > low.Lon || reachLow.Lat > low.Lat || reachHigh.Lon < high.Lon || reachHigh.Lat < high.Lat) {
		centre = cellOf(a.Centre, centre.level-1, maxLatitude)
	}

	ownLow, ownHigh := centre.corners()
	spans := make([]Span, 0, len(neighbours))
	for _, step := range neighbours {
		if centre.level > 1 && (step.north < 0 && ownLow.Lat < low.Lat || step.north > 0 && ownHigh.Lat > high.Lat ||
			step.east < 0 && ownLow.Lon < low.Lon || step.east > 0 && ownHigh.Lon > high.Lon) {
			continue
		}
		bits, shift := centre.move(step.east, step.north).bits(), 2*(scoreLevel-centre.level)
		span := Span{float64(bits << shift), float64((bits + 1) << shift)}
		// On a coarse grid, opposite neighbours are the same cell.
		if len(spans) == 0 || span != spans[len(spans)-1] {
			spans = append(spans, span)
		}
	}
	return spans
}

// bounds returns the corners of a box of degrees round the area.
func (a *Area) bounds() (low, high Point) {
	if a.corners != nil {
		return boundsOf(a.corners)
	}
	east, north := a.Radius, a.Radius
	if a.Box {
		east, north = a.Width/2, a.Height/2
	}
	dLat := a.Unit * north / earthRadius / degree
	poleward := a.Centre.Lat + dLat
	if a.Centre.Lat < 0 {
		poleward = a.Centre.Lat - dLat
	}
	dLon := a.Unit * east / earthRadius / math.Cos(radians(poleward)) / degree
	return Point{a.Centre.Lon - dLon, a.Centre.Lat - dLat}, Point{a.Centre.Lon + dLon, a.Centre.Lat + dLat}
}

// level estimates the finest grid on which nine cells cover the area.
func (a *Area) level() uint8 {
	reach := a.Radius
	if a.Box {
		reach = math.Sqrt(float64(a.Width/2*(a.Width/2)) + float64(a.Height/2*(a.Height/2)))
	}
	if reach *= a.Unit; reach == 0 {
		return scoreLevel
	}
	level := -1
	for ; reach < halfEquator; reach *= 2 {
		level++
	}
	// Cells narrow towards the poles.
	for _, latitude := range [...]float64{66, 80} {
		if math.Abs(a.Centre.Lat) > latitude {
			level--
		}
	}
	return uint8(min(max(level, 1), scoreLevel))
}
