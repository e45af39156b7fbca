package rdb

import "github.com/rdbkit/rdbkit/store"

// Kind says what a [Record] is.
type Kind uint8

const (
	// KindKey is a key. Its value follows.
	KindKey Kind = iota
	// KindAux is a fact about the file, such as "ctime". Key is its name.
	KindAux
	// KindFunction is a function library. Key is its name and Value its code.
	KindFunction
	// KindModuleAux is a module's own data. Value holds it as opaque bytes.
	KindModuleAux
	// KindSizeHint announces up to Len keys in DB, Expiring of them with a
	// deadline. Nothing vouches for the numbers.
	KindSizeHint
	// KindEmptyKey is a collection without elements, which servers skip.
	KindEmptyKey
	// KindSlotImport is a slot migration that a Valkey cluster node had not
	// finished. Value holds it as opaque bytes.
	KindSlotImport
)

// Record is the header of a key, or a whole record of another kind.
type Record struct {
	Kind Kind
	// Offset is where the record starts, with a key's deadline and other
	// prefixes. A Writer ignores it.
	Offset int64
	DB     int
	Key    []byte
	// Value belongs to records that are not keys.
	Value []byte

	Type store.Type
	// Encoding is how the file holds the value. A Writer chooses its own.
	Encoding Encoding
	// Len counts the bytes of a string or the elements of a collection. It is
	// -1 where only reading the value would tell.
	Len int64
	// Nodes counts the packed strings that hold a collection, if any do. By
	// default a server keeps each within some kilobytes, or to one element.
	Nodes int64
	// Expiring belongs to KindSizeHint.
	Expiring int64

	// Deadline is in Unix milliseconds.
	Deadline int64
	// Idle is the seconds since the last use, under an LRU eviction policy.
	Idle int64
	// Freq is the logarithmic use counter, under an LFU eviction policy.
	Freq uint8
	// Cursor is the index at which an array was last inserted into.
	Cursor uint64

	HasDeadline, HasIdle, HasFreq, HasCursor bool
	// AfterKeys says that KindModuleAux belongs after the keys, not before.
	AfterKeys bool
	// FieldDeadlines says that the fields of a hash may have deadlines.
	FieldDeadlines bool

	// Meta is the opaque metadata that modules attached to the key.
	Meta []byte
	// Module is the type name of a module value or of KindModuleAux.
	Module string
}

// Expired reports whether the key is expired at now, in Unix milliseconds. It
// is still alive at its deadline.
func (rec *Record) Expired(now int64) bool { return rec.HasDeadline && now > rec.Deadline }

// Element is one item of a list, set, sorted set, hash or array.
type Element struct {
	// Field is the name of a hash field.
	Field []byte
	// Value is an item of a list or array, a member, or a field's value.
	Value []byte
	// Score belongs to a sorted set. It is never NaN.
	Score float64
	// Index belongs to an array.
	Index uint64
	// Deadline is that of a hash field, in Unix milliseconds.
	Deadline    int64
	HasDeadline bool
}
