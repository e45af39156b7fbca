package rdb

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
	"github.com/rdbkit/rdbkit/store"
)

// itemDecoder turns values into items of a keyspace. It reports problems through
// the Reader's input.
type itemDecoder struct {
	r            *Reader
	dropsExpired bool
	now          int64

	expiredKeys, expiredFields int64
}

// liveItem reads the value of rec, and reports whether there is one to store.
func (d *itemDecoder) liveItem(rec *Record) (it keyspace.Item, ok bool) {
	if d.dropsExpired && rec.Expired(d.now) {
		d.r.verifyValue()
	} else {
		it = d.readItem()
	}
	if d.r.in.err != nil {
		return it, false
	}
	if ok = it.Type() != value.TypeNone; !ok {
		d.expiredKeys++
	}
	return it, ok
}

// readItem reads a fresh value. The item may point into the Reader. It is the
// zero Item if every field was expired, and meaningless after an error.
func (d *itemDecoder) readItem() keyspace.Item {
	r, lay := d.r, &layouts[d.r.value.enc]
	var v value.Value
	switch {
	case lay.typ == store.String:
		return r.loadString()
	case lay.typ == store.Module:
		payload, _ := r.Bytes()
		v = &value.Module{Name: r.rec.Module, Payload: bytes.Clone(payload)}
	case lay.typ == store.Stream:
		v = r.loadStream()
	case lay.shape == shapePacked || lay.shape == shapeNodes && r.value.left == 1:
		return d.loadPacked()
	case lay.shape == shapeNodes:
		v = r.loadNodes()
	case lay.typ == store.Set && r.value.left <= maxSmallMembers:
		return d.loadSmallSet()
	default:
		v = d.loadElements(nil)
	}
	return r.objectItem(v)
}

func (r *Reader) objectItem(v value.Value) keyspace.Item {
	if r.value.phase = valueDone; r.in.err != nil || v == nil {
		return keyspace.Item{}
	}
	if p, ok := value.Pack(v); ok {
		return keyspace.PackedItem(p)
	}
	return keyspace.ObjectItem(v)
}

func (r *Reader) loadString() keyspace.Item {
	r.value.phase = valueDone
	if r.value.head.size <= windowSize {
		return keyspace.StringItem(r.in.stringBody(r.value.head, &r.first))
	}
	// A long string is read into memory of its own, and so is never held twice.
	var own scratch
	return r.objectItem(&value.String{Bytes: r.in.stringBody(r.value.head, &own)})
}

// loadPacked reads a value of one node, which stays packed if it can.
func (d *itemDecoder) loadPacked() keyspace.Item {
	r, lay := d.r, &layouts[d.r.value.enc]
	r.value.phase = valueDone
	n := r.readNode()
	if r.in.err != nil {
		return keyspace.Item{}
	}
	if n.plain || lay.deadlines || lay.typ != store.List && !r.checkPacked(n, true) {
		return r.objectItem(d.loadElements(&n))
	}
	p := value.Packed{Type: value.Type(lay.typ), Intset: lay.packing == packIntset, Data: n.data}
	if r.in.err == nil && !p.Fits() {
		return keyspace.ObjectItem(p.Unpack())
	}
	return keyspace.PackedItem(p)
}

// loadSmallSet packs a set as it reads it. Files before RDB 11 hold every small
// set that is not all integers as a sequence.
func (d *itemDecoder) loadSmallSet() keyspace.Item {
	r := d.r
	r.members.few.Reset(int(r.value.left))
	lp, integers := listpack.New(r.converted), true
	var set *value.Set
	r.eachElement(func(el *Element, _ error) bool {
		e := listpack.Text(el.Value)
		switch integers = integers && e.IsInt; {
		case !r.members.few.Add(el.Value):
			r.failRepeat(el.Value)
		case len(el.Value) <= maxSmallText && set == nil:
			lp = listpack.AppendEntry(lp, e)
		default:
			if set == nil {
				set = setOf(lp)
			}
			set.Add(el.Value)
		}
		return r.in.err == nil
	})
	if r.converted = lp; integers {
		set = setOf(lp)
	}
	if set != nil {
		return r.objectItem(set)
	}
	return keyspace.PackedItem(value.Packed{Type: value.TypeSet, Data: lp})
}

func setOf(lp []byte) *value.Set {
	set := value.NewSet()
	var digits listpack.Scratch
	for off := listpack.First; off < listpack.End(lp); {
		var member listpack.Entry
		member, off = listpack.At(lp, off)
		set.Add(member.Bytes(&digits))
	}
	return set
}

func (r *Reader) loadNodes() value.Value {
	list := value.NewList()
	for ; r.value.left > 0; r.value.left-- {
		switch n := r.readNode(); {
		case r.in.err != nil:
			return nil
		case n.plain:
			r.pushBack(list, n.data)
		case len(n.data) > listpack.EmptySize:
			list.AppendNode(n.data)
		}
	}
	return list
}

func (r *Reader) pushBack(list *value.List, item []byte) {
	if int64(len(item)) > value.MaxListElement {
		r.in.unsupportedf("a list element of %d bytes is too long to load", len(item))
		return
	}
	list.PushBack(item)
}

// loadElements builds a collection of the elements of n, or if it is nil the unread.
func (d *itemDecoder) loadElements(n *node) value.Value {
	r := d.r
	switch r.valueType() {
	case store.List:
		list := value.NewList()
		r.eachOf(n, func(el *Element, _ error) bool { r.pushBack(list, el.Value); return true })
		return list
	case store.Array:
		array := value.NewArray()
		if r.value.hasCursor {
			array.Next = r.value.cursor + 1
		}
		r.eachOf(n, func(el *Element, _ error) bool { array.Set(el.Index, el.Value); return true })
		return array
	case store.ZSet:
		zset := value.NewZSet()
		zset.Reserve(int(min(r.value.left, r.in.plausible())))
		r.eachOf(n, func(el *Element, _ error) bool {
			if !zset.Add(el.Value, el.Score) {
				r.failRepeat(el.Value)
			}
			return r.in.err == nil
		})
		return zset
	case store.Set:
		var members value.Loader
		r.eachOf(n, func(el *Element, _ error) bool { members.Add(el.Value, nil); return true })
		set, repeat := members.Set()
		if set == nil {
			r.failRepeat(repeat)
		}
		return set
	}
	return d.loadHash(n)
}

func (d *itemDecoder) loadHash(n *node) value.Value {
	var fields value.Loader
	d.r.eachOf(n, func(el *Element, _ error) bool {
		if el.HasDeadline {
			fields.AddExpiring(el.Field, el.Value, el.Deadline)
		} else {
			fields.Add(el.Field, el.Value)
		}
		return true
	})
	hash, repeat := fields.Hash()
	if hash == nil {
		d.r.failRepeat(repeat)
		return nil
	}
	if d.dropsExpired {
		if d.expiredFields += int64(hash.RemoveExpired(d.now, hash.Len(), nil)); hash.Len() == 0 {
			return nil
		}
	}
	return hash
}

func (r *Reader) loadStream() value.Value {
	s := value.NewStream()
	for r.value.left > 0 {
		master, n := r.readStreamNode()
		if r.in.err != nil {
			return nil
		}
		s.AppendNode(streamnode.Node{Master: master, Data: n.data})
	}
	info := r.finishStream()
	if r.in.err != nil {
		return nil
	}
	if last := value.StreamID(info.LastID); s.TopID().Less(last) {
		s.LastID = last
	} else {
		s.LastID = s.TopID()
	}
	s.MaxDeletedID, s.EntriesAdded = value.StreamID(info.MaxDeletedID), max(info.EntriesAdded, uint64(info.Len))
	for i := range info.Groups {
		loadGroup(s, &info.Groups[i])
	}
	if idem := info.Idempotency; idem != nil {
		s.Idempotency = value.NewIdempotency()
		s.Idempotency.Seconds, s.Idempotency.MaxSize = idem.Seconds, idem.MaxSize
		for _, p := range idem.Producers {
			for _, m := range p.Messages {
				s.Idempotency.Record(p.Name, m.Name, value.StreamID(m.ID))
			}
		}
		s.Idempotency.Added, s.Idempotency.Duplicates = idem.Added, idem.Duplicates
	}
	return s
}

func loadGroup(s *value.Stream, g *StreamGroup) {
	group := s.AddGroup(g.Name, value.StreamID(g.LastID), g.EntriesRead)
	owners := make([]*value.Consumer, len(g.Consumers))
	for i, c := range g.Consumers {
		owners[i] = group.AddConsumer(c.Name, c.SeenAt)
		owners[i].ActiveAt = c.ActiveAt
	}
	add := func(p StreamPending, owner *value.Consumer) {
		group.SetPending(value.Pending{ID: value.StreamID(p.ID), Owner: owner, DeliveredAt: p.DeliveredAt, Deliveries: p.Deliveries})
	}
	for _, p := range g.Pending {
		if p.Consumer != released {
			add(p, owners[p.Consumer])
		}
	}
	for _, id := range g.Released {
		i, _ := g.findPending(id)
		add(g.Pending[i], nil)
	}
}
