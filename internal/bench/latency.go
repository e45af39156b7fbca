//go:build unix

package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/resp"
)

const (
	// tickBudget is the quarter of a 100 ms tick that expiry may take.
	tickBudget = 25 * time.Millisecond
	// probeInterval is how often a GET is due.
	probeInterval = time.Millisecond
)

var latencyHeadings = []string{"Latency of GET during", "Keys", "serve: p99.9", "longest", "lasted", "redis-server: p99.9", "longest", "lasted", "Target", "Result"}

// latency describes the waits during one disturbance.
type latency struct {
	p999, longest, lasted time.Duration
}

// A disturbance starts work on a server that holds so many keys, and returns
// how to ask whether it is over. filling is how long writing the keys took.
type disturbance func(s *server, keys int, filling time.Duration) (start func() error, over func() (bool, error), err error)

func (b *bench) measureLatencies() (table [][]string) {
	keys := int(cacheKeys * b.scale)
	for _, d := range []struct {
		name    string
		prepare disturbance
	}{{"a background save", backgroundSave}, {"an expiry storm", expiryStorm}} {
		name := "latency during " + d.name
		if !b.selected(name) {
			continue
		}
		ours, err := b.medianLatency(b.serve(), keys, d.prepare)
		if b.failed(name, err) {
			continue
		}
		peer, err := b.medianLatency(redisServer, keys, d.prepare)
		if b.failed(name, err) {
			continue
		}
		var missed []string
		if ours.longest > tickBudget {
			missed = []string{"pause"}
		}
		table = append(table, slices.Concat([]string{d.name, human.Count(int64(keys))}, ours.cells(), peer.cells(),
			[]string{"longest ≤ " + milliseconds(tickBudget), verdict(missed)}))
	}
	return table
}

func (l latency) cells() []string {
	return []string{milliseconds(l.p999), milliseconds(l.longest), seconds(l.lasted)}
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", 1000*d.Seconds()) }

func (b *bench) medianLatency(program serverProgram, keys int, prepare disturbance) (latency, error) {
	var p999, longest, lasted []time.Duration
	for range b.runs {
		_, err := b.withServer(program, "", nil, func(s *server) error {
			began := time.Now()
			if err := s.onEachKey(keys, "SET", "0123456789012345678901234567890123456789"); err != nil {
				return err
			}
			start, over, err := prepare(s, keys, time.Since(began))
			if err != nil {
				return err
			}
			l, err := probe(s.addr(), start, over)
			p999, longest, lasted = append(p999, l.p999), append(longest, l.longest), append(lasted, l.lasted)
			return err
		})
		if err != nil {
			return latency{}, err
		}
	}
	return latency{middle(p999), middle(longest), middle(lasted)}, nil
}

func (s *server) onEachKey(keys int, command, arg string) error {
	const batch = 1000
	var request []byte
	for first := 0; first < keys; first += batch {
		request = request[:0]
		count := min(batch, keys-first)
		for i := range count {
			request = resp.AppendCommand(request, command, "session:"+strconv.Itoa(first+i), arg)
		}
		if _, err := s.exchange(request, count); err != nil {
			return err
		}
	}
	return nil
}

func backgroundSave(s *server, _ int, _ time.Duration) (start func() error, over func() (bool, error), _ error) {
	start = func() error {
		_, err := s.do("BGSAVE")
		return err
	}
	return start, func() (bool, error) {
		saving, err := s.info("persistence", "rdb_bgsave_in_progress")
		return saving == 0, err
	}, nil
}

// expiryStorm gives every key the same deadline, and returns just before it.
func expiryStorm(s *server, keys int, filling time.Duration) (start func() error, over func() (bool, error), _ error) {
	const lead = 50 * time.Millisecond
	deadline := time.Now().Add(2*filling + time.Second)
	if err := s.onEachKey(keys, "PEXPIREAT", strconv.FormatInt(deadline.UnixMilli(), 10)); err != nil {
		return nil, nil, err
	}
	if time.Until(deadline) < lead {
		return nil, nil, errors.New("the deadline passed while it was being set; is the machine busy?")
	}
	time.Sleep(time.Until(deadline) - lead)
	return func() error { return nil }, func() (bool, error) {
		reply, err := s.do("DBSIZE")
		return reply.Int == 0, err
	}, nil
}

// probe sends GETs on a connection of its own, from before start until over.
func probe(addr string, start func() error, over func() (bool, error)) (latency, error) {
	c, err := dial(addr)
	if err != nil {
		return latency{}, err
	}
	began := time.Now()
	ended := make(chan error, 1)
	go func() {
		time.Sleep(10 * probeInterval)
		err := start()
		for done := false; !done && err == nil; time.Sleep(20 * time.Millisecond) {
			if done, err = over(); time.Since(began) > patience {
				err = errors.New("the work did not end")
			}
		}
		ended <- err
	}()
	var waits []time.Duration
	for ; len(ended) == 0 && err == nil; time.Sleep(probeInterval) {
		sent := time.Now()
		_, err = c.do("GET", "probe")
		waits = appendWait(waits, time.Since(sent))
	}
	if err := errors.Join(err, <-ended, c.Close()); err != nil {
		return latency{}, err
	}
	slices.Sort(waits)
	return latency{waits[len(waits)*999/1000], waits[len(waits)-1], time.Since(began)}, nil
}

// appendWait also counts the requests that fell due during a long wait.
// Without them, a server that stalls would be sampled less and look better.
func appendWait(waits []time.Duration, wait time.Duration) []time.Duration {
	for ; wait > 0; wait -= probeInterval {
		waits = append(waits, wait)
	}
	return waits
}
