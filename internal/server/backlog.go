package server

// A backlog keeps the end of the replication stream, so that a replica which
// lost its link can resume. It takes memory only as it fills.
type backlog struct {
	ring  []byte
	limit int
	next  int // where the next byte goes once the ring is full
}

func (b *backlog) write(p []byte) {
	if room := b.limit - len(b.ring); room > 0 {
		n := min(room, len(p))
		b.ring, p = append(b.ring, p[:n]...), p[n:]
	}
	for p = p[max(len(p)-b.limit, 0):]; len(p) > 0; {
		n := copy(b.ring[b.next:], p)
		b.next, p = (b.next+n)%b.limit, p[n:]
	}
}

// last returns the newest n bytes, in two parts.
func (b *backlog) last(n int) (older, newer []byte) {
	if n <= b.next {
		return nil, b.ring[b.next-n : b.next]
	}
	return b.ring[len(b.ring)-(n-b.next):], b.ring[:b.next]
}

func (b *backlog) resize(limit int) {
	if limit != b.limit {
		older, newer := b.last(len(b.ring))
		*b = backlog{limit: limit}
		b.write(older)
		b.write(newer)
	}
}
