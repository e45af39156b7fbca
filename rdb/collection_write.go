package rdb

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/rdbkit/rdbkit/internal/intset"
	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/ziplist"
	"github.com/rdbkit/rdbkit/store"
)

// What a server packs by default.
const (
	maxSmallLen     = 512
	maxSmallMembers = 128 // of a sorted set, or a set that is not all integers
	maxSmallText    = 64
	maxListNode     = 8 << 10
	maxPackedItem   = 1 << 30
)

// maxFieldDeadline is the latest deadline that Redis gives a hash field.
const maxFieldDeadline = 1<<48 - 1

// smallCollection holds the elements of a value while it may still be packed.
type smallCollection struct {
	elements  []Element
	text      []byte // has room for all, so that it never moves
	integers  int
	deadlines int
	nextIndex uint64 // of an array
	total     int64  // the elements that came, held here or not
}

func (s *smallCollection) reset() {
	*s = smallCollection{elements: s.elements[:0], text: s.text[:0]}
}

// add keeps a copy of el, if a collection of the type stays small with it.
func (s *smallCollection) add(typ store.Type, el *Element) bool {
	limit := maxSmallLen
	if typ == store.Set && listpack.Text(el.Value).IsInt {
		s.integers++
	}
	if typ == store.ZSet || typ == store.Set && s.integers <= len(s.elements) {
		limit = maxSmallMembers
	}
	if len(s.elements) >= limit || len(el.Field) > maxSmallText || len(el.Value) > maxSmallText {
		return false
	}
	if s.text == nil {
		s.text = make([]byte, 0, 2*maxSmallLen*maxSmallText)
	}
	s.elements = append(s.elements, *el)
	kept := &s.elements[len(s.elements)-1]
	kept.Field, kept.Value = s.keep(el.Field), s.keep(el.Value)
	return true
}

func (s *smallCollection) keep(b []byte) []byte {
	s.text = append(s.text, b...)
	return s.text[len(s.text)-len(b):]
}

// WriteElement adds an element to a list, set, sorted set, hash or array. The
// indexes of an array must ascend, and a field may have a deadline only if the
// record said FieldDeadlines.
func (w *Writer) WriteElement(el *Element) error {
	if err := w.admitElement(el); err != nil {
		return err
	}
	w.small.total++
	switch typ := w.key.Type; {
	case typ == store.List && w.format.accepts(encQuicklist):
		w.addToListNode(el.Value)
	case w.body.to != nil:
		w.writeSequenceItem(el)
	case typ == store.Array || w.key.Len > maxSmallLen || !w.small.add(typ, el):
		w.startSequence(w.key.Len)
		w.writeSequenceItem(el)
	}
	return w.failure()
}

func (w *Writer) admitElement(el *Element) error {
	switch typ := w.key.Type; {
	case w.err != nil:
		return w.err
	case !w.open || typ == store.String || typ == store.Stream || typ == store.Module:
		return w.misuse("WriteElement needs a list, set, sorted set, hash or array")
	case typ == store.ZSet && math.IsNaN(el.Score):
		return w.misuse("the score of %s is NaN", excerpt(el.Value, 40))
	case typ == store.Array:
		if el.Index < w.small.nextIndex || el.Index == math.MaxUint64 {
			return w.misuse("the array index %d is out of order or range", el.Index)
		}
		w.small.nextIndex = el.Index + 1
	case typ == store.Hash && el.HasDeadline:
		return w.admitDeadline(el)
	}
	return nil
}

func (w *Writer) admitDeadline(el *Element) error {
	what := "the deadlines of hash fields"
	switch enc, ok := w.format.fieldDeadlineEncoding(); {
	case !w.key.FieldDeadlines:
		return w.misuse("field %s has a deadline, which the record did not announce", excerpt(el.Field, 40))
	case !ok:
	case enc == encHashTTL && el.Deadline > maxFieldDeadline:
		what = "a field deadline after the year 10889"
	default:
		w.small.deadlines++
		return nil
	}
	w.abandonKey()
	return w.format.keyLoss(w.key.DB, w.key.Key, FieldTTLs, what)
}

// startSequence gives up on packing, and writes the elements held so far.
func (w *Writer) startSequence(count int64) {
	var enc Encoding
	switch w.key.Type {
	case store.List:
		enc = encList
	case store.Set:
		enc = encSet
	case store.Array:
		enc = encArray
	case store.ZSet:
		if enc = encZSet; !w.format.accepts(enc) {
			enc = encZSetText
		}
	default:
		enc = encHash
		if w.key.FieldDeadlines {
			// Any field may still prove impossible, and then the key must vanish.
			count = 0
			if timed, ok := w.format.fieldDeadlineEncoding(); ok {
				enc = timed
			}
		}
	}
	w.startBody(enc, count)
	for i := range w.small.elements {
		w.writeSequenceItem(&w.small.elements[i])
	}
}

func (w *Writer) writeSequenceItem(el *Element) {
	o := w.body.to
	w.body.items++
	switch w.body.enc {
	case encList, encSet:
		o.string(el.Value)
	case encZSet:
		o.string(el.Value)
		o.uint64(math.Float64bits(el.Score))
	case encZSetText:
		o.string(el.Value)
		o.textScore(el.Score)
	case encArray:
		o.length(el.Index)
		o.length(arrayString)
		o.string(el.Value)
	case encHashTTL:
		if el.HasDeadline {
			o.length(uint64(storedDeadline(el.Deadline)-w.body.base) + 1)
		} else {
			o.length(0)
		}
		fallthrough
	case encHash:
		o.string(el.Field)
		o.string(el.Value)
	case encHashTTLValkey:
		o.string(el.Field)
		o.string(el.Value)
		if el.HasDeadline {
			o.time(storedDeadline(el.Deadline))
		} else {
			o.time(-1)
		}
	}
}

// storedDeadline keeps a field's deadline in the long past from being taken
// for none.
func storedDeadline(ms int64) int64 { return max(ms, 1) }

func (w *Writer) closeCollection() {
	s := &w.small
	switch {
	case w.key.Len > 0 && s.total != w.key.Len:
		_ = w.misuse("%d elements were announced, but %d came", w.key.Len, s.total)
		return
	case s.total == 0:
		return
	case w.key.Type == store.List && w.format.accepts(encQuicklist):
		w.flushListNode()
	case w.body.to != nil:
	case s.deadlines > 0:
		w.body.base = math.MaxInt64
		for _, el := range s.elements {
			if el.HasDeadline {
				w.body.base = min(w.body.base, storedDeadline(el.Deadline))
			}
		}
		w.startSequence(s.total)
	case w.writeSmall():
		return
	default:
		w.key.FieldDeadlines = false
		w.startSequence(s.total)
	}
	w.endBody()
}

// writeSmall writes the held elements as one packed string, if the format has
// such an encoding for them.
func (w *Writer) writeSmall() bool {
	s, typ := &w.small, w.key.Type
	if typ == store.Set && s.integers == len(s.elements) && w.format.accepts(encIntset) {
		w.other = intset.New(w.other)
		for _, el := range s.elements {
			w.other, _ = intset.Add(w.other, listpack.Text(el.Value).Int)
		}
		w.writeHeader(&w.key, encIntset)
		w.out.string(w.other)
		return true
	}
	if typ == store.ZSet {
		slices.SortFunc(s.elements, func(a, b Element) int {
			return cmp.Or(cmp.Compare(a.Score, b.Score), bytes.Compare(a.Value, b.Value))
		})
	}
	for i := range s.elements {
		el := &s.elements[i]
		if typ == store.Hash {
			w.lp = listpack.Append(w.lp, el.Field)
		}
		if w.lp = listpack.Append(w.lp, el.Value); typ == store.ZSet {
			w.other = num.AppendFloat(w.other[:0], el.Score)
			w.lp = listpack.Append(w.lp, w.other)
		}
	}
	return w.writeListpack(&w.key, w.lp)
}

// packedEncodings gives the listpack and the ziplist form of a type's values.
// The zero Encoding stands for none.
var packedEncodings = [...][2]Encoding{
	store.List: {1: encListZiplist},
	store.Set:  {encSetListpack},
	store.ZSet: {encZSetListpack, encZSetZiplist},
	store.Hash: {encHashListpack, encHashZiplist},
}

// writeListpack writes a whole key whose value is lp, if the format has a
// packed encoding for it.
func (w *Writer) writeListpack(rec *Record, lp []byte) bool {
	for _, enc := range packedEncodings[rec.Type] {
		if enc == 0 || !w.format.accepts(enc) {
			continue
		}
		if layouts[enc].packing == packZiplist {
			w.other = ziplist.FromListpack(w.other, lp)
			lp = w.other
		} else if listpack.HasDisputed(lp) {
			return false
		}
		w.writeHeader(rec, enc)
		w.out.string(lp)
		return true
	}
	return false
}

func (f Format) quicklistEncoding() Encoding {
	if f.accepts(encQuicklist2) {
		return encQuicklist2
	}
	return encQuicklist
}

func (w *Writer) addToListNode(item []byte) {
	if w.body.to == nil {
		w.startBody(w.format.quicklistEncoding(), 0)
	}
	e := listpack.Text(item)
	if len(w.lp)+e.Size() > maxListNode {
		w.flushListNode()
	}
	if w.body.enc == encQuicklist2 && len(item) >= maxPackedItem {
		w.body.items++
		w.body.to.length(nodePlain)
		w.body.to.string(item)
		return
	}
	w.lp = listpack.AppendEntry(w.lp, e)
}

func (w *Writer) flushListNode() {
	if len(w.lp) > listpack.EmptySize {
		w.writeListNode(w.lp)
		w.lp = listpack.New(w.lp)
	}
}

// writeListNode writes lp as one node of a quicklist.
func (w *Writer) writeListNode(lp []byte) {
	o := w.body.to
	w.body.items++
	switch {
	case w.body.enc == encQuicklist:
		w.other = ziplist.FromListpack(w.other, lp)
		o.string(w.other)
	case listpack.HasDisputed(lp) && listpack.Len(lp) == 1:
		e, _ := listpack.At(lp, listpack.First)
		o.length(nodePlain)
		o.string(e.Str)
	default:
		o.length(nodePacked)
		o.string(listpack.WithWidths(lp, w.widths))
	}
}
