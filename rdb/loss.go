package rdb

import (
	"fmt"

	"github.com/rdbkit/rdbkit/store"
)

// Feature is a kind of data that some formats cannot hold.
type Feature string

// The features. Modules covers module values, module aux data and key metadata.
const (
	FieldTTLs Feature = "field-ttls"
	Streams   Feature = "streams"
	Arrays    Feature = "arrays"
	Modules   Feature = "modules"
	Functions Feature = "functions"
)

// LossError reports a record that the output format cannot hold. Nothing of the
// record was written, and the Writer can go on with the next.
type LossError struct {
	Feature Feature
	Format  Format
	DB      int
	Key     []byte // nil unless the record is a key
	what    string
}

func (e *LossError) Error() string {
	if e.Key == nil {
		return fmt.Sprintf("%v cannot hold %s", e.Format, e.what)
	}
	return fmt.Sprintf("key %s in db %d: %v cannot hold %s", excerpt(e.Key, 200), e.DB, e.Format, e.what)
}

// Omitted counts the bookkeeping that a Writer left out because its format has
// no place for it.
type Omitted struct {
	// Aux counts aux fields, and SlotImports unfinished slot migrations.
	Aux, SlotImports int64
	// Usage counts keys that lost their idle time or use counter.
	Usage int64
	// StreamCounters counts streams that lost their count of entries added or
	// read, or their highest deleted id.
	StreamCounters int64
	// ConsumerTimes counts streams whose consumers lost their active time.
	ConsumerTimes int64
	// Idempotency counts streams that forgot their producers' message ids.
	Idempotency int64
	// Released counts streams whose pending entries without a consumer were
	// given to one with an empty name.
	Released int64
}

// lossOf returns what f cannot hold of a record, as far as its header tells.
func (f Format) lossOf(rec *Record) *LossError {
	switch {
	case rec.Kind == KindFunction && !f.hasOpcode(opFunction):
		return &LossError{Feature: Functions, Format: f, what: "the function library " + excerpt(libraryName(rec.Value), 80)}
	case rec.Kind == KindModuleAux && !f.hasOpcode(opModuleAux):
		return &LossError{Feature: Modules, Format: f, what: "the data of module " + excerpt([]byte(rec.Module), 80)}
	case rec.Kind != KindKey:
		return nil
	case rec.Type == store.Stream && !f.accepts(encStream):
		return f.keyLoss(rec.DB, rec.Key, Streams, "a stream")
	case rec.Type == store.Array && !f.accepts(encArray):
		return f.keyLoss(rec.DB, rec.Key, Arrays, "an array")
	case rec.Type == store.Module && !f.accepts(encModule):
		return f.keyLoss(rec.DB, rec.Key, Modules, "a module value")
	case len(rec.Meta) > 0 && !f.hasOpcode(opKeyMeta):
		return f.keyLoss(rec.DB, rec.Key, Modules, "the metadata that modules attached to a key")
	}
	return nil
}

func (f Format) keyLoss(db int, key []byte, feature Feature, what string) *LossError {
	return &LossError{feature, f, db, append([]byte{}, key...), what}
}

// fieldDeadlineEncoding returns how f holds a hash whose fields have deadlines.
func (f Format) fieldDeadlineEncoding() (Encoding, bool) {
	if f.Dialect == Valkey {
		return encHashTTLValkey, true
	}
	return encHashTTL, f.accepts(encHashTTL)
}
