package rdb

import "fmt"

// Dialect is the family of servers that a file's header names. The two give
// different meanings to some type numbers.
type Dialect uint8

const (
	// Redis files start with "REDIS". Valkey wrote them too, up to 8.1.
	Redis Dialect = iota
	// Valkey files start with "VALKEY".
	Valkey
)

// String returns "redis" or "valkey".
func (d Dialect) String() string {
	if d == Valkey {
		return "valkey"
	}
	return "redis"
}

// Format is what the header of a file says. The zero value names no format.
type Format struct {
	Dialect Dialect
	Version int
}

const (
	headerSize   = 9
	checksumSize = 8

	newestRedis  = 15
	oldestValkey = 80
	newestValkey = 81
	// sharedVersion is the last version that the dialects have in common.
	sharedVersion = 11
	firstChecksum = 5
)

// String returns a name such as "RDB 11" or "Valkey RDB 80".
func (f Format) String() string {
	if f.Dialect == Valkey {
		return fmt.Sprintf("Valkey RDB %d", f.Version)
	}
	return fmt.Sprintf("RDB %d", f.Version)
}

func (f Format) known() bool {
	if f.Dialect == Valkey {
		return f.Version >= oldestValkey && f.Version <= newestValkey
	}
	return f.Version >= 1 && f.Version <= newestRedis
}

// since reports whether f has what the given Redis version introduced.
func (f Format) since(version int) bool {
	if f.Dialect == Valkey {
		return version <= sharedVersion
	}
	return version <= f.Version
}

func (f Format) appendHeader(dst []byte) []byte {
	if f.Dialect == Valkey {
		return fmt.Appendf(dst, "VALKEY%03d", f.Version)
	}
	return fmt.Appendf(dst, "REDIS%04d", f.Version)
}

// parseHeader reads as much of a header as b holds.
func parseHeader(b []byte) (f Format, ok bool) {
	magic := "REDIS"
	if len(b) > 0 && b[0] == 'V' {
		f.Dialect, magic = Valkey, "VALKEY"
	}
	for i, c := range b[:min(len(b), headerSize)] {
		switch {
		case i < len(magic) && c == magic[i]:
		case i >= len(magic) && c >= '0' && c <= '9':
			f.Version = f.Version*10 + int(c-'0')
		default:
			return f, false
		}
	}
	return f, true
}
