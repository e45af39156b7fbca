// Package value holds the data types of a keyspace.
//
// Every type follows the same contract:
//
//   - A method that only reads never changes the value, so a snapshot may read
//     it while commands read it too.
//   - Byte slices passed in are copied. Byte slices handed out point into the
//     value and are valid until it next changes.
//   - Small collections are held in their on-disk encoding, and large ones in
//     flat arrays with few pointers for the collector to scan.
package value

// Type is the kind of a value, as the TYPE command names it.
type Type uint8

// The types. None stands for a missing key.
const (
	TypeNone Type = iota
	TypeString
	TypeList
	TypeSet
	TypeZSet
	TypeHash
	TypeStream
	TypeArray
	TypeModule
)

var typeNames = [...]string{"none", "string", "list", "set", "zset", "hash", "stream", "array", "module"}

func (t Type) String() string {
	if int(t) >= len(typeNames) {
		return "unknown"
	}
	return typeNames[t]
}

// Value is what a key holds.
type Value interface {
	Type() Type
	// Len counts the elements, or the bytes of a string.
	Len() int
	// Encoding is the name that OBJECT ENCODING gives.
	Encoding() string
	// Size is about how many bytes the value occupies. It takes constant time.
	Size() int64
	// Clone returns a copy that later changes to either do not reach.
	Clone() Value
}

// Expiring is a value whose fields may have deadlines of their own.
type Expiring interface {
	Value
	// NextDeadline returns the earliest deadline of a field, in constant time.
	NextDeadline() (deadline int64, ok bool)
	// RemoveExpired deletes up to limit fields whose deadline is before now,
	// calling removed, which may be nil, just before each goes.
	RemoveExpired(now int64, limit int, removed func(field []byte)) int
}

// Packed is a small collection in its on-disk encoding: an intset, or a
// listpack of elements, of field and value, or of member and score. A keyspace
// keeps it in this form, with no object of its own, until a command touches it.
type Packed struct {
	Type   Type
	Intset bool
	Data   []byte
}
