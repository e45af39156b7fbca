package live

import (
	"sync"
	"sync/atomic"
)

// Counts tells what became of the keys of a load. In a dry run it tells what would.
type Counts struct {
	// Loaded counts the keys that the server confirmed.
	Loaded int64 `json:"loaded"`
	// Existing counts the keys that were left as the server had them.
	Existing int64 `json:"existing"`
	// Expired counts the keys whose deadline had passed by the server's clock.
	Expired int64 `json:"expired_on_arrival"`
	// Unconfirmed counts the keys that were sent on a connection that then broke.
	// Each is on the server whole or not at all.
	Unconfirmed int64 `json:"unconfirmed"`
}

// maxRedirects ends the chase of a key through a cluster whose nodes disagree.
const maxRedirects = 16

// A redirect is a command that a cluster node sent elsewhere.
type redirect struct {
	op           op
	key, command []byte
	from         string
	reply        Refusal // "MOVED slot address" or "ASK slot address"
}

// A tally gathers what the readers of all pipelines learn.
type tally struct {
	policy Conflict
	dryRun bool
	// attention is set when the sender has to stop or to follow redirects.
	attention atomic.Bool

	mu        sync.Mutex
	counts    Counts
	err       error
	conflict  *ConflictError
	redirects []redirect
}

func (t *tally) add(c Counts) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts.Loaded += c.Loaded
	t.counts.Existing += c.Existing
	t.counts.Expired += c.Expired
	t.counts.Unconfirmed += c.Unconfirmed
}

// fail keeps the first error.
func (t *tally) fail(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.attention.Store(true); t.err == nil {
		t.err = err
	}
}

// exists counts a key that the server has already.
func (t *tally) exists(db int, key []byte, counts *Counts) {
	if t.policy == Replace { // only a dry run gets here
		counts.Loaded++
		return
	}
	if counts.Existing++; t.policy == Refuse {
		t.clash(func() string { return describeKey(db, key) })
	}
}

func (t *tally) clash(describe func() string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.conflict != nil {
		t.conflict.Others++
		return
	}
	t.conflict = &ConflictError{First: describe()}
	t.attention.Store(true)
}

func (t *tally) redirect(r redirect) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.redirects = append(t.redirects, r)
	t.attention.Store(true)
}

// failure returns why the load must stop, if it must. A dry run goes on after a
// conflict, to count them all.
func (t *tally) failure() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.err == nil && t.conflict != nil && !t.dryRun {
		return new(*t.conflict)
	}
	return t.err
}

// takeRedirects returns those that wait, and lowers the flag unless the load has failed.
func (t *tally) takeRedirects() []redirect {
	t.mu.Lock()
	defer t.mu.Unlock()
	waiting := t.redirects
	t.redirects = nil
	t.attention.Store(t.err != nil || t.conflict != nil && !t.dryRun)
	return waiting
}
