package rdb

import (
	"fmt"

	"github.com/rdbkit/rdbkit/internal/listpack"
	"github.com/rdbkit/rdbkit/internal/streamnode"
)

// Copy writes rec, which r has just returned, with its value. The caller may
// have changed the header, for instance its DB, Key or Deadline; clearing
// FieldDeadlines drops those deadlines and keeps the fields.
//
// The value's bytes are copied where the format accepts them and encoded anew
// where it does not. Either way their structure is checked, in constant memory.
// An error of r spoils the Writer too.
func (w *Writer) Copy(rec *Record, r *Reader) error {
	if rec.Kind != KindKey {
		return w.WriteRecord(rec)
	}
	if err := w.admit(rec); err != nil {
		return err
	}
	if typ := r.valueType(); r.value.phase == valueFresh && rec.Type != typ {
		return fmt.Errorf("rdb: Copy cannot turn a %v into a %v", typ, rec.Type)
	}
	if err := r.claim("Copy", true); err != nil {
		return err
	}
	var err error
	enc := r.value.enc
	l := &layouts[enc]
	switch asIs := w.format.accepts(enc) && (rec.FieldDeadlines || !l.deadlines); {
	case l.shape == shapeString:
		w.copyString(rec, r)
	case l.shape == shapeStream:
		w.copyStream(rec, r)
	case l.shape == shapeNodes && asIs:
		w.copyNodes(rec, r)
	case l.shape == shapePacked:
		err = w.copyPacked(rec, r, asIs)
	case l.shape == shapeTemplate || !asIs:
		err = w.reencode(rec, r, r.rec.Len, nil)
	default:
		w.copyCounted(rec, r)
	}
	if r.in.err != nil {
		w.fail(r.failure())
	}
	if w.failure() != nil {
		return w.err
	}
	return err
}

func (w *Writer) copyString(rec *Record, r *Reader) {
	h := r.value.head
	w.writeHeader(rec, encString)
	w.out.stringHead(h)
	if h.form != strLZF && h.stored <= maxBorrow {
		w.out.bytes(r.in.borrow(h.stored))
		r.value.phase = valueDone
		return
	}
	w.copyRest(r)
}

// copyRest checks the rest of the value while its bytes flow to the output.
func (w *Writer) copyRest(r *Reader) {
	r.in.setTap(&w.out)
	r.verifyValue()
	r.in.setTap(nil)
}

// copyCounted copies a sequence or a module value.
func (w *Writer) copyCounted(rec *Record, r *Reader) {
	v := &r.value
	if w.writeHeader(rec, v.enc); v.enc == encModule {
		w.out.length(v.id)
	} else {
		w.writeCount(v.enc, v.left, v.base, rec)
	}
	w.copyRest(r)
}

func (o *output) stored(n *node) {
	o.stringHead(n.head)
	o.bytes(n.stored)
}

// disputed reports whether servers disagree on how to read the node.
func (r *Reader) disputed(n *node) bool {
	return !n.plain && layouts[r.value.enc].packing == packListpack && listpack.HasDisputed(n.data)
}

func (w *Writer) copyPacked(rec *Record, r *Reader, asIs bool) error {
	v, l := &r.value, &layouts[r.value.enc]
	v.left, v.phase = 0, valueDone
	n := r.readNode()
	switch r.verifyNode(n); {
	case r.in.err != nil:
	case asIs && !r.disputed(&n):
		if w.writeHeader(rec, v.enc); v.enc == encHashListpackTTL {
			w.out.time(v.base)
		}
		w.out.stored(&n)
	case l.deadlines || l.packing == packIntset || !w.writeListpack(rec, n.data):
		return w.reencode(rec, r, int64(n.count/int(l.stride)), &n)
	}
	return nil
}

func (w *Writer) copyNodes(rec *Record, r *Reader) {
	v := &r.value
	w.writeHeader(rec, v.enc)
	w.out.length(uint64(v.left))
	w.body = body{to: &w.out, enc: v.enc}
	for ; v.left > 0 && w.out.err == nil; v.left-- {
		n := r.readNode()
		switch {
		case r.in.err != nil:
			return
		case r.disputed(&n):
			w.writeListNode(n.data)
			continue
		case n.plain:
			w.out.length(nodePlain)
		case v.enc == encQuicklist2:
			w.out.length(nodePacked)
		}
		w.out.stored(&n)
	}
}

// reencode writes a key of count elements: those of n, or if it is nil the unread.
func (w *Writer) reencode(rec *Record, r *Reader, count int64, n *node) (err error) {
	w.openKey(rec)
	w.key.Len = count
	r.eachOf(n, func(el *Element, _ error) bool {
		el.HasDeadline = el.HasDeadline && rec.FieldDeadlines
		err = w.WriteElement(el)
		return err == nil
	})
	if err == nil && r.in.err == nil {
		w.closeKey()
	}
	return err
}

// copyStream copies the nodes that have a live entry, since the newest servers
// refuse any other, and recounts the entries.
func (w *Writer) copyStream(rec *Record, r *Reader) {
	w.openKey(rec)
	w.startBody(w.format.streamEncoding(), 0)
	for r.value.left > 0 && w.failure() == nil {
		master, n := r.readStreamNode()
		switch entries := (streamnode.Node{Master: master, Data: n.data}); {
		case r.in.err != nil:
			return
		case entries.Live() == 0:
		case w.agreed && r.disputed(&n):
			w.writeStreamNode(entries)
		default:
			w.startStreamNode(master).stored(&n)
		}
	}
	if w.err != nil {
		return
	}
	if info := r.finishStream(); r.in.err == nil {
		w.stream.live, w.stream.first, w.stream.last = info.Len, info.FirstID, StreamID(r.stream.nodes.Last)
		w.closeStream(info)
	}
}
