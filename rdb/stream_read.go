package rdb

import (
	"iter"

	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/store"
)

type yieldEntry = func(*StreamEntry, error) bool

// streamState is what the stream being read has shown so far.
type streamState struct {
	nodes     streamnode.Checker
	statedLen uint64

	entry StreamEntry
	texts streamnode.Texts
}

// Entries iterates over the entries of a stream, oldest first. The entry is
// reused. An error is the last thing it yields.
func (r *Reader) Entries() iter.Seq2[*StreamEntry, error] {
	return func(yield yieldEntry) { r.yieldEntries(yield) }
}

func (r *Reader) yieldEntries(yield yieldEntry) {
	if err := r.claim("Entries", r.valueType() == store.Stream); err != nil {
		yield(nil, err)
		return
	}
	s := &r.stream
	for r.value.left > 0 {
		master, n := r.readStreamNode()
		if r.in.err != nil {
			yield(nil, r.failure())
			return
		}
		for c := (streamnode.Node{Master: master, Data: n.data}).Cursor(); c.Next(); {
			if s.entry = (StreamEntry{StreamID(c.ID), s.texts.Of(c.Entry)}); !yield(&s.entry, nil) {
				return
			}
		}
	}
}

// StreamInfo passes over the entries that are still unread and returns the rest
// of the stream, which the caller may keep. The groups are held in memory whole.
func (r *Reader) StreamInfo() (*StreamInfo, error) {
	if isStream := r.valueType() == store.Stream; r.value.phase != valueStarted || !isStream {
		if err := r.claim("StreamInfo", isStream); err != nil {
			return nil, err
		}
	}
	if info := r.finishStream(); r.in.err == nil {
		return info, nil
	}
	return nil, r.failure()
}

func (r *Reader) finishStream() *StreamInfo {
	for r.value.left > 0 && r.in.err == nil {
		r.readStreamNode()
	}
	r.value.phase = valueDone
	return r.readStreamInfo()
}

// readStreamNode reads a node and checks every entry of it.
func (r *Reader) readStreamNode() (master streamnode.ID, n node) {
	r.value.left--
	key := r.in.string(&r.first)
	if len(key) != streamnode.RawIDSize {
		r.in.corruptf("a stream node has an id of %d bytes", len(key))
		return master, n
	}
	master = streamnode.RawID(key)
	if r.readStored(&n); r.in.err != nil {
		return master, n
	}
	if err := r.stream.nodes.Check(streamnode.Node{Master: master, Data: n.data}); err != nil {
		r.in.corrupt(err)
	} else {
		r.needs.noteWidths(n.data)
	}
	return master, n
}
