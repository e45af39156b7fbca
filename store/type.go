package store

import "github.com/rdbkit/rdbkit/internal/value"

// Type is the kind of value that a key holds.
type Type uint8

// The types. None stands for a missing key.
const (
	None   = Type(value.TypeNone)
	String = Type(value.TypeString)
	List   = Type(value.TypeList)
	Set    = Type(value.TypeSet)
	ZSet   = Type(value.TypeZSet)
	Hash   = Type(value.TypeHash)
	Stream = Type(value.TypeStream)
	Array  = Type(value.TypeArray)
	Module = Type(value.TypeModule)
)

// String returns the name that the TYPE command gives.
func (t Type) String() string { return value.Type(t).String() }

// Role decides who removes expired keys.
type Role uint8

const (
	// Master removes the keys that it finds expired.
	Master Role = iota
	// Replica keeps them until its master says otherwise.
	Replica
)

// String returns "master" or "replica".
func (r Role) String() string {
	if r == Replica {
		return "replica"
	}
	return "master"
}
