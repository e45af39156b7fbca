package verify

import "github.com/zeebo/xxh3"

// distinct is offenders for a log, where one key can offend many times.
type distinct struct {
	offenders
	seen map[uint64]struct{}
}

func (s *subject) fingerprint() uint64 {
	hash := xxh3.HashSeed(s.key, uint64(s.db))
	if s.isField {
		return xxh3.HashSeed(s.field, hash)
	}
	return hash
}

func (d *distinct) has(s *subject) bool {
	_, known := d.seen[s.fingerprint()]
	return known
}

// remember reports whether s was known before.
func (d *distinct) remember(s *subject) (known bool) {
	if d.seen == nil {
		d.seen = map[uint64]struct{}{}
	}
	before := len(d.seen)
	d.seen[s.fingerprint()] = struct{}{}
	return len(d.seen) == before
}
