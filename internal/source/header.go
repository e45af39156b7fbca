package source

import (
	"bytes"
	"math"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/rdb"
)

// WriterAux is the aux field in which rdbkit gives its version.
const WriterAux = "rdbkit-ver"

// Header is what a snapshot says about itself before its first key.
type Header struct {
	Format rdb.Format
	// Enveloped is set for a snapshot in Valkey's compressed envelope.
	Enveloped bool
	// Server and Version name the writer, as in "Redis" and "7.0.15", from RDB 7 on.
	Server, Version string
	// SavedAt is in Unix milliseconds, or 0 if the file does not say.
	SavedAt int64
	// UsedMemory is what the server had allocated, or 0.
	UsedMemory int64

	isPreamble, isBase bool
}

// readHeader takes what it can from the first bytes of a snapshot. Damage is
// left to the real reading.
func readHeader(head []byte) (h Header) {
	r, err := rdb.NewReader(bytes.NewReader(head), rdb.ReaderOptions{Embedded: true})
	if err != nil {
		return h
	}
	h.Format, h.Enveloped = r.Format(), bytes.HasPrefix(head, []byte("VCS"))
	for {
		rec, err := r.Next()
		if err != nil || rec.Kind != rdb.KindAux {
			return h
		}
		switch n, _ := num.ParseInt(rec.Value); string(rec.Key) {
		case "redis-ver":
			if h.Server == "" {
				h.Server, h.Version = "Redis", string(rec.Value)
			}
		case "valkey-ver":
			h.Server, h.Version = "Valkey", string(rec.Value)
		case WriterAux:
			h.Server, h.Version = "rdbkit", string(rec.Value)
		case "df-ver":
			h.Server, h.Version = "Dragonfly", string(rec.Value)
		case "ctime":
			if n > 0 && n < math.MaxInt64/2000 {
				h.SavedAt = n * 1000
			}
		case "used-mem":
			h.UsedMemory = n
		case "aof-preamble":
			h.isPreamble = n == 1
		case "aof-base":
			h.isBase = n == 1
		}
	}
}
