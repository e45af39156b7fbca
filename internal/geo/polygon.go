package geo

import "math"

// Polygon returns the area within the given corners, joined by lines that are
// straight in degrees. Distances count from the corners' mean direction.
func Polygon(corners []Point) Area {
	var x, y, z float64
	for _, c := range corners {
		lon, lat := radians(c.Lon), radians(c.Lat)
		x, y, z = x+float64(cos(lat)*cos(lon)), y+float64(cos(lat)*sin(lon)), z+sin(lat)
	}
	centre := Point{math.Atan2(y, x) / degree, math.Atan2(z, math.Sqrt(float64(x*x)+float64(y*y))) / degree}
	a := Area{Centre: centre, Unit: 1, corners: corners}
	low, high := a.bounds()
	for _, p := range [...]Point{low, high, {low.Lon, high.Lat}, {high.Lon, low.Lat}} {
		a.Radius = max(a.Radius, Distance(centre, p))
	}
	return a
}

// encloses reports whether an odd number of the polygon's edges lie due east of p.
func encloses(corners []Point, p Point) bool {
	crossings, previous := 0, corners[len(corners)-1]
	for _, c := range corners {
		spansLatitude := c.Lat > p.Lat != (previous.Lat > p.Lat)
		if spansLatitude && p.Lon < (previous.Lon-c.Lon)*(p.Lat-c.Lat)/(previous.Lat-c.Lat)+c.Lon {
			crossings++
		}
		previous = c
	}
	return crossings%2 == 1
}

func boundsOf(corners []Point) (low, high Point) {
	low, high = corners[0], corners[0]
	for _, c := range corners {
		low, high = Point{min(low.Lon, c.Lon), min(low.Lat, c.Lat)}, Point{max(high.Lon, c.Lon), max(high.Lat, c.Lat)}
	}
	return low, high
}
