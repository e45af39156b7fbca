package rebuild

import (
	"encoding/binary"
	"iter"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/rdb"
)

// stream writes the entries, then the groups.
//
// XCLAIM recreates a pending entry only while the stream holds that entry. One
// that was deleted or trimmed therefore gets a stand-in, which is removed
// afterwards. Stand-ins must be added in order of id, and the groups come last
// in a file, so the entries' commands are held back until the groups are known.
func (e *Encoder) stream(rec *rdb.Record, r *rdb.Reader) error {
	start, held := len(e.buf), true
	e.index = entryIndex{data: e.index.data[:0]}
	for entry, err := range r.Entries() {
		if err != nil {
			return err
		}
		at := len(e.buf)
		e.addEntry(rec.Key, entry.ID, entry.Fields)
		e.index.add(entry.ID, len(e.buf)-at)
		if held = held && len(e.buf)-start <= e.opts.MaxHeld; !held {
			if e.flushIfFull(); e.err != nil {
				return e.err
			}
		}
	}
	info, err := r.StreamInfo()
	if err != nil {
		return err
	}
	e.noteOmittedOfStream(info)
	key, gone := string(rec.Key), e.index.missing(pendingIDs(info))
	if !held {
		e.dropPending(info, gone)
		gone = nil
	}
	if len(gone) > 0 {
		e.insertStandIns(rec.Key, start, gone)
		padded := *info
		padded.EntriesAdded = max(info.EntriesAdded, uint64(info.Len)+uint64(len(gone)))
		padded.LastID = slices.MaxFunc([]rdb.StreamID{info.LastID, gone[len(gone)-1]}, rdb.StreamID.Compare)
		e.setID(key, &padded)
	} else {
		if info.Len == 0 {
			e.command("XADD", key, "MAXLEN", "0", "0-1", "x", "y")
		}
		e.setID(key, info)
	}
	for i := range info.Groups {
		e.group(key, &info.Groups[i])
	}
	if len(gone) > 0 {
		e.removeStandIns(key, info, gone)
	}
	if info.Idempotency != nil && e.has(withIdempotency) {
		e.idempotency(key, info.Idempotency)
	}
	return nil
}

func (e *Encoder) addEntry(key []byte, id rdb.StreamID, fields [][]byte) {
	var text [42]byte
	e.begin("XADD", key, 1+len(fields))
	e.bytes(id.Append(text[:0]))
	for _, field := range fields {
		e.bytes(field)
	}
}

func (e *Encoder) setID(key string, info *rdb.StreamInfo) {
	args := []string{"XSETID", key, info.LastID.String()}
	if e.has(withFunctions) {
		args = append(args, "ENTRIESADDED", utoa(info.EntriesAdded), "MAXDELETEDID", info.MaxDeletedID.String())
	}
	e.command(args...)
}

func (e *Encoder) group(key string, g *rdb.StreamGroup) {
	name := string(g.Name)
	args := []string{"XGROUP", "CREATE", key, name, g.LastID.String()}
	if e.has(withFunctions) {
		args = append(args, "ENTRIESREAD", strconv.FormatInt(g.EntriesRead, 10))
	}
	e.command(args...)
	created := make([]bool, len(g.Consumers))
	for _, p := range g.Pending {
		if p.Consumer < 0 && e.has(withArrays) {
			e.command("XNACK", key, name, "FAIL", "IDS", "1", p.ID.String(), "RETRYCOUNT", utoa(p.Deliveries), "FORCE")
			continue
		}
		var owner string // without XNACK, a released entry goes to a consumer with no name
		if p.Consumer >= 0 {
			owner, created[p.Consumer] = string(g.Consumers[p.Consumer].Name), true
		}
		e.command("XCLAIM", key, name, owner, "0", p.ID.String(),
			"TIME", strconv.FormatInt(p.DeliveredAt, 10), "RETRYCOUNT", utoa(p.Deliveries), "JUSTID", "FORCE")
	}
	for i, c := range g.Consumers {
		switch {
		case created[i]:
		case e.has(withFunctions):
			e.command("XGROUP", "CREATECONSUMER", key, name, string(c.Name))
		default:
			// Before Redis 6.2, a consumer is made by reading its empty history.
			e.command("XREADGROUP", "GROUP", name, string(c.Name), "STREAMS", key, "0")
		}
	}
}

func (e *Encoder) idempotency(key string, idmp *rdb.StreamIdempotency) {
	const unset = 100 // the default of both settings
	if idmp.Seconds != unset || idmp.MaxSize != unset {
		e.command("XCFGSET", key, "IDMP-DURATION", utoa(idmp.Seconds), "IDMP-MAXSIZE", utoa(idmp.MaxSize))
	}
	var ids []rdb.StreamID
	for _, p := range idmp.Producers {
		for _, m := range p.Messages {
			ids = append(ids, m.ID)
		}
	}
	// XIDMPRECORD needs the entry, so a server's own rewrite leaves these out too.
	gone := e.index.missing(inOrder(ids))
	if len(gone) > 0 {
		e.omitted.Idempotency++
	}
	for _, p := range idmp.Producers {
		for _, m := range p.Messages {
			if !holds(gone, m.ID) {
				e.command("XIDMPRECORD", key, string(p.Name), string(m.Name), m.ID.String())
			}
		}
	}
}

func utoa(n uint64) string { return strconv.FormatUint(n, 10) }

// pendingIDs returns the ids that any group has pending, in order.
func pendingIDs(info *rdb.StreamInfo) []rdb.StreamID {
	var ids []rdb.StreamID
	for _, g := range info.Groups {
		for _, p := range g.Pending {
			ids = append(ids, p.ID)
		}
	}
	return inOrder(ids)
}

func inOrder(ids []rdb.StreamID) []rdb.StreamID {
	slices.SortFunc(ids, rdb.StreamID.Compare)
	return slices.Compact(ids)
}

func holds(sorted []rdb.StreamID, id rdb.StreamID) bool {
	_, found := slices.BinarySearchFunc(sorted, id, rdb.StreamID.Compare)
	return found
}

func (e *Encoder) dropPending(info *rdb.StreamInfo, gone []rdb.StreamID) {
	for i := range info.Groups {
		g := &info.Groups[i]
		before := len(g.Pending)
		g.Pending = slices.DeleteFunc(g.Pending, func(p rdb.StreamPending) bool { return holds(gone, p.ID) })
		e.lostPending += int64(before - len(g.Pending))
	}
}

var standIn = [][]byte{[]byte("x"), []byte("y")}

// insertStandIns merges entries for ids into the commands held from start on.
func (e *Encoder) insertStandIns(key []byte, start int, ids []rdb.StreamID) {
	commands := slices.Clone(e.buf[start:])
	e.buf = e.buf[:start]
	for id, size := range e.index.all() {
		for ; len(ids) > 0 && ids[0].Compare(id) < 0; ids = ids[1:] {
			e.addEntry(key, ids[0], standIn)
		}
		e.buf, commands = append(e.buf, commands[:size]...), commands[size:]
		e.flushIfFull()
	}
	for _, id := range ids {
		e.addEntry(key, id, standIn)
	}
}

// removeStandIns trims where it can, because XDEL raises the highest deleted id for good.
func (e *Encoder) removeStandIns(key string, info *rdb.StreamInfo, ids []rdb.StreamID) {
	for _, id := range ids {
		if info.Len > 0 && id.Compare(info.FirstID) > 0 {
			e.command("XDEL", key, id.String())
		}
	}
	e.command("XTRIM", key, "MAXLEN", strconv.FormatInt(info.Len, 10))
	e.setID(key, info)
}

// entryIndex lists the ids of a stream and the sizes of their commands, in a few bytes each.
type entryIndex struct {
	data   []byte
	lastMs uint64
}

func (x *entryIndex) add(id rdb.StreamID, size int) {
	for _, n := range [...]uint64{id.Ms - x.lastMs, id.Seq, uint64(size)} {
		x.data = binary.AppendUvarint(x.data, n)
	}
	x.lastMs = id.Ms
}

func (x *entryIndex) all() iter.Seq2[rdb.StreamID, int] {
	return func(yield func(rdb.StreamID, int) bool) {
		data := x.data
		next := func() uint64 {
			n, width := binary.Uvarint(data)
			data = data[width:]
			return n
		}
		for ms := uint64(0); len(data) > 0; {
			ms += next()
			if !yield(rdb.StreamID{Ms: ms, Seq: next()}, int(next())) {
				return
			}
		}
	}
}

// missing returns those of the sorted ids that the stream does not hold.
func (x *entryIndex) missing(ids []rdb.StreamID) (gone []rdb.StreamID) {
	for id := range x.all() {
		if len(ids) == 0 {
			break
		}
		for ; len(ids) > 0 && ids[0].Compare(id) <= 0; ids = ids[1:] {
			if ids[0] != id {
				gone = append(gone, ids[0])
			}
		}
	}
	return append(gone, ids...)
}
