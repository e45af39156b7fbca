package keyspace

import (
	"maps"
	"slices"
)

// Globals are what a dataset holds besides keys. The byte slices never change
// once stored.
type Globals struct {
	// Functions holds the source of each function library, by library name.
	Functions map[string][]byte
	// Scripts holds the source of each cached script, by its SHA-1 in hex.
	Scripts map[string][]byte
	// ModuleAux holds modules' data that belongs to no key, in file order.
	ModuleAux []ModuleAux
}

// ModuleAux is data that only its Redis module can read.
type ModuleAux struct {
	Name string
	// AfterKeys tells that the module wants it after the keys, not before.
	AfterKeys bool
	// Payload is the record as an RDB file holds it, from the module id on.
	Payload []byte
}

// SetFunction stores a function library.
func (g *Globals) SetFunction(name string, code []byte) { setCopy(&g.Functions, name, code) }

// SetScript caches a script.
func (g *Globals) SetScript(sha string, code []byte) { setCopy(&g.Scripts, sha, code) }

func setCopy(m *map[string][]byte, name string, data []byte) {
	if *m == nil {
		*m = map[string][]byte{}
	}
	(*m)[name] = slices.Clone(data)
}

func (g *Globals) clone() Globals {
	return Globals{maps.Clone(g.Functions), maps.Clone(g.Scripts), slices.Clone(g.ModuleAux)}
}
