package memory

import (
	"bytes"
	"encoding/binary"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/rdb"
)

const (
	streamSize   = 80
	raxSize      = 24
	groupSize    = 40
	consumerSize = 24
	pendingSize  = 24

	maxStreamNodeEntries = 100
	maxStreamNodeSize    = 4096
)

// streamTally packs entries into nodes as XADD does. Deleted entries, which a
// server keeps until their whole node goes, are not counted.
type streamTally struct {
	bytes int64 // of closed nodes and of groups

	// The open node.
	master  rdb.StreamID
	names   []byte
	entries int
	size    int64

	scratch []byte
}

func (m *Meter) readStream(r *rdb.Reader) error {
	for entry, err := range r.Entries() {
		if err != nil {
			return err
		}
		m.AddEntry(entry)
	}
	info, err := r.StreamInfo()
	if err == nil {
		m.AddStreamInfo(info)
	}
	return err
}

// AddEntry takes the next entry of a stream.
func (m *Meter) AddEntry(entry *rdb.StreamEntry) {
	const smallInt = 2 // a flag or a count in a listpack
	s := &m.stream
	var names, values, text int64
	s.scratch = s.scratch[:0]
	for i, field := range entry.Fields {
		text += int64(len(field))
		if i%2 == 0 {
			names += packedSize(field)
			s.scratch = append(binary.AppendUvarint(s.scratch, uint64(len(field))), field...)
		} else {
			values += packedSize(field)
		}
	}
	if s.entries == maxStreamNodeEntries || s.entries > 0 && s.size+text >= maxStreamNodeSize {
		s.bytes += m.streamNode()
		s.entries = 0
	}
	if s.entries == 0 {
		s.master, s.names, s.size = entry.ID, append(s.names[:0], s.scratch...), 4*smallInt+names
	}
	deltas := listpack.Int(int64(entry.ID.Ms-s.master.Ms)).Size() + listpack.Int(int64(entry.ID.Seq-s.master.Seq)).Size()
	s.size += 2*smallInt + int64(deltas) + values
	if !bytes.Equal(s.names, s.scratch) {
		s.size += smallInt + names
	}
	s.entries++
	m.count++
}

// AddStreamInfo takes the groups of a stream.
func (m *Meter) AddStreamInfo(info *rdb.StreamInfo) {
	a := m.Allocator
	for _, group := range info.Groups {
		m.stream.bytes += a.alloc(groupSize) + 2*m.tree() + m.treeKey(len(group.Name))
		for _, consumer := range group.Consumers {
			m.stream.bytes += a.alloc(consumerSize) + a.text(int64(len(consumer.Name))) + m.tree() + m.treeKey(len(consumer.Name))
		}
		// An entry is in its group's tree and its consumer's.
		for i, pending := range group.Pending {
			// The second ID of a millisecond adds the node from which all later ones branch.
			cost := m.treeKey(idTail)
			if i > 1 && pending.ID.Ms == group.Pending[i-2].ID.Ms {
				cost = m.treeKey(0)
			}
			m.stream.bytes += a.alloc(pendingSize) + 2*cost
		}
	}
}

// idTail is how many bytes of an ID its neighbours in a radix tree do not share.
const idTail = 8

// tree is the cost of an empty radix tree.
func (m *Meter) tree() int64 { return m.Allocator.alloc(raxSize) + pointerSize }

// treeKey is the cost of a key in a radix tree: a branch in its parent, a node
// for its unshared bytes, and a leaf.
func (m *Meter) treeKey(unshared int) int64 {
	const branch, header, leaf = pointerSize + 2, 4, 16
	if unshared == 0 {
		return branch + leaf
	}
	return branch + m.Allocator.alloc((header+int64(unshared)+7)&^7+pointerSize) + leaf
}

func (m *Meter) streamNode() int64 { return m.listpack(m.stream.size) + m.treeKey(idTail) }

func (m *Meter) streamUsage() int64 {
	total := m.Allocator.alloc(streamSize) + m.tree() + m.stream.bytes
	if m.stream.entries > 0 {
		total += m.streamNode()
	}
	return total
}
