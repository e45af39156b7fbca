package rdb

import (
	"bytes"
	"cmp"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"io"

	"github.com/rdbkit/rdbkit/internal/hugepage"
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/store"
)

// scriptAux names the aux field that holds a cached script.
const scriptAux = "lua"

// LoadOptions adjusts [Load].
type LoadOptions struct {
	// Role decides about keys and hash fields that are expired: a master skips
	// them and a replica keeps them. The base of a log is loaded as a replica.
	Role store.Role
	// Now is the time at which expiry is judged, in Unix milliseconds. Zero
	// means the time of the store's clock.
	Now int64
}

// LoadResult tells what [Load] did.
type LoadResult struct {
	// Loaded counts the keys that were stored.
	Loaded int64
	// SkippedExpired counts the keys that were expired, or whose fields all were.
	SkippedExpired int64
	// SkippedFields counts the expired fields of keys that were not themselves.
	SkippedFields int64
	// SkippedEmpty counts the collections that had no elements.
	SkippedEmpty int64
	// SkippedImports counts unfinished slot migrations, which a store cannot hold.
	SkippedImports int64
	// Aux holds the aux fields by name, other than cached scripts.
	Aux map[string]string
}

// Load reads the rest of a file into s, as a server does when it starts, with
// its function libraries, cached scripts and module data. It raises no events
// and logs nothing. A key that s has already is damage, as is a repeated member.
// After an error s holds the keys that came before it.
//
// No other goroutine may use s meanwhile.
func Load(r *Reader, s *store.Store, opts LoadOptions) (LoadResult, error) {
	ks := keyspace.Of(s)
	ks.Begin()
	defer ks.End()
	hugepage.Expect((r.in.size - r.Offset()) / 2 * 5)
	l := loader{r: r, globals: &ks.Globals, LoadResult: LoadResult{Aux: make(map[string]string)}}
	l.queue = startLoadQueue(ks, itemDecoder{dropsExpired: opts.Role == store.Master, now: cmp.Or(opts.Now, ks.Now())})
	for !l.queue.failed.Load() {
		rec, err := r.Next()
		if err != nil {
			break
		}
		if rec.Kind == KindKey {
			l.queue.add(rec, r)
		} else {
			l.loadOther(rec)
		}
	}
	l.queue.finish()
	l.sumUp()
	if damage := l.queue.damage; damage != nil {
		return l.LoadResult, r.failAt(damage.Position, damage.Err)
	}
	if err := r.failure(); !errors.Is(err, io.EOF) {
		return l.LoadResult, err
	}
	return l.LoadResult, nil
}

// loader is a load under way. It reports problems through the Reader's input.
type loader struct {
	LoadResult
	r        *Reader
	globals  *keyspace.Globals
	queue    *loadQueue
	reserved int64 // keys that hints have made room for
}

// sumUp gathers what the batches of a finished queue have found.
func (l *loader) sumUp() {
	l.Loaded = l.queue.stored
	for i := range l.queue.batches {
		b := &l.queue.batches[i]
		l.SkippedExpired += b.decoder.expiredKeys
		l.SkippedFields += b.decoder.expiredFields
		b.raw.passNeeds()
	}
}

func setHeader(it *keyspace.Item, rec *Record) {
	if rec.HasDeadline {
		it.Deadline = max(rec.Deadline, keyspace.KeepDeadline+1)
	}
	it.Usage = keyspace.Usage{Idle: rec.Idle, HasIdle: rec.HasIdle, Frequency: rec.Freq, HasFrequency: rec.HasFreq}
}

func (l *loader) loadOther(rec *Record) {
	globals := l.globals
	switch rec.Kind {
	case KindAux:
		if string(rec.Key) == scriptAux {
			sum := sha1.Sum(rec.Value)
			globals.SetScript(hex.EncodeToString(sum[:]), rec.Value)
		} else {
			l.Aux[string(rec.Key)] = string(rec.Value)
		}
	case KindFunction:
		if _, known := globals.Functions[string(rec.Key)]; l.r.checkLibrary(rec, known) == nil {
			globals.SetFunction(string(rec.Key), rec.Value)
		}
	case KindModuleAux:
		globals.ModuleAux = append(globals.ModuleAux,
			keyspace.ModuleAux{Name: rec.Module, AfterKeys: rec.AfterKeys, Payload: bytes.Clone(rec.Value)})
	case KindSizeHint:
		// All hints together get no more room than the file could fill.
		if n := min(rec.Len, l.r.in.plausible()-l.reserved); n > 0 {
			l.reserved += n
			l.queue.batchFor(rec.DB).reserve = int(n)
		}
	case KindEmptyKey:
		l.SkippedEmpty++
	case KindSlotImport:
		l.SkippedImports++
	}
}

// plausible bounds how many items a table is sized for on the word of the file,
// so that a false count costs memory of the order of the file's size.
func (in *input) plausible() int64 {
	const bytesEach, unknownSize = 24, 1 << 16
	if in.size < 0 {
		return unknownSize
	}
	return in.size / bytesEach
}
