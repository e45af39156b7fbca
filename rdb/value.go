package rdb

import (
	"errors"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/ziplist"
	"github.com/rdbkit/rdbkit/internal/zipmap"
	"github.com/rdbkit/rdbkit/store"
)

type phase uint8

const (
	valueDone    phase = iota
	valueFresh         // only its head is read
	valueStarted       // the caller has read part of it
)

// valueState is how far the current value has been read. It repeats what the
// Record says because the caller may change that.
type valueState struct {
	phase     phase
	enc       Encoding
	left      int64      // elements or nodes that are still unread
	head      stringHead // of a string
	base      int64      // the earliest deadline of a hash's fields
	id        uint64     // of a module type
	nextIndex uint64     // the lowest index that an array may still have
	cursor    uint64     // of an array
	hasCursor bool
	sawNode   bool
	names     [][]byte // of a templated hash
}

var emptyPacked = [...]string{
	packListpack: "\x07\x00\x00\x00\x00\x00\xFF",
	packZiplist:  ziplist.Empty,
	packZipmap:   zipmap.Empty,
}

// openValue reads the head of a value: what stands before its first element.
func (r *Reader) openValue(enc Encoding) {
	in, v, rec, l := &r.in, &r.value, &r.rec, &layouts[enc]
	v.phase, v.enc, v.left = valueFresh, enc, 1
	if l.shape == shapeString {
		r.openString()
		return
	}
	rec.Len, v.sawNode = -1, false
	if enc == encHashTTL || enc == encHashListpackTTL {
		v.base = in.time()
	}
	switch l.shape {
	case shapeSequence:
		v.left = in.count()
		if rec.Len = v.left; enc == encArray {
			r.openArray()
		}
	case shapePacked:
		if l.packing != packIntset && r.skipEmpty("", emptyPacked[l.packing]) {
			v.left = 0
		}
		rec.Nodes = v.left
	case shapeNodes:
		container := ""
		if enc == encQuicklist2 {
			container = string(rune(nodePacked))
		}
		for v.left = in.count(); v.left > 0 && r.skipEmpty(container, emptyPacked[l.packing]); {
			v.left--
		}
		rec.Nodes = v.left
	case shapeTemplate:
		r.openTemplate()
	case shapeModule:
		v.id = in.length()
		rec.Module = moduleName(v.id)
	case shapeStream:
		v.left = in.count()
		rec.Nodes, r.stream.nodes = v.left, streamnode.Checker{}
		return
	}
	if v.left == 0 {
		v.phase, rec.Kind, rec.Len = valueDone, KindEmptyKey, 0
	}
}

// skipEmpty consumes lead and the string empty, if they come next.
func (r *Reader) skipEmpty(lead, empty string) bool {
	in, n := &r.in, len(lead)
	if !in.need(n+1) || int(in.buf[in.pos+n]) != len(empty) || !in.need(n+1+len(empty)) {
		return false
	}
	b := in.buf[in.pos:][:n+1+len(empty)]
	if string(b[:n]) != lead || string(b[n+1:]) != empty {
		return false
	}
	in.pos += len(b)
	return true
}

func (r *Reader) openArray() {
	v := &r.value
	if v.left == 0 {
		r.in.corruptf("an array has no elements")
	}
	flag := r.in.length()
	if flag > 1 {
		r.in.corruptf("an array has the cursor flag %d", flag)
	}
	v.nextIndex, v.cursor, v.hasCursor = 0, 0, flag == 1
	if v.hasCursor {
		v.cursor = r.in.length()
	}
	r.rec.Cursor, r.rec.HasCursor = v.cursor, v.hasCursor
}

var errValueRead = errors.New("rdb: there is no unread value")

// claim starts the one reading of the current value, on behalf of a method that
// suits it or not.
func (r *Reader) claim(method string, suits bool) error {
	switch {
	case r.in.err != nil:
		return r.failure()
	case r.value.phase != valueFresh:
		return errValueRead
	case !suits:
		return fmt.Errorf("rdb: %s cannot read a %v", method, r.valueType())
	}
	r.value.phase = valueStarted
	return nil
}

func (r *Reader) valueType() store.Type { return layouts[r.value.enc].typ }

// skipValue passes over the rest of the value without expanding anything.
func (r *Reader) skipValue() {
	in, v := &r.in, &r.value
	if v.phase == valueDone {
		return
	}
	switch layouts[v.enc].shape {
	case shapeString:
		in.discard(uint64(v.left))
	case shapeModule:
		r.moduleItems(false)
	case shapeStream:
		for ; v.left > 0 && in.err == nil; v.left-- {
			in.skipString()
			in.skipString()
		}
		r.readStreamInfo()
	default:
		for ; v.left > 0 && in.err == nil; v.left-- {
			r.skipItem()
		}
	}
	v.phase = valueDone
}

// skipItem passes over one element or node.
func (r *Reader) skipItem() {
	switch in := &r.in; r.value.enc {
	case encHash:
		in.skipString()
		in.skipString()
	case encZSet:
		in.skipString()
		in.uint64()
	case encQuicklist2:
		r.readContainer()
		in.skipString()
	case encZSetText, encHashTTLRC, encHashTTL, encHashTTLValkey, encArray:
		r.readElement()
	default:
		in.skipString()
	}
}

// verifyValue reads a fresh value through, checking its structure.
func (r *Reader) verifyValue() {
	switch layouts[r.value.enc].shape {
	case shapeString:
		r.verifyStringBody(r.value.head)
	case shapeModule:
		r.moduleItems(true)
	case shapeStream:
		r.finishStream()
	case shapePacked, shapeNodes:
		for ; r.value.left > 0 && r.in.err == nil; r.value.left-- {
			r.verifyNode(r.readNode())
		}
	default:
		r.verifyElements()
	}
	r.value.phase = valueDone
}

// verifyElements does not spell out the numbers in the commonest sequences.
func (r *Reader) verifyElements() {
	v := &r.value
	if v.enc != encSet && v.enc != encHash {
		r.eachElement(ignoreElement)
		return
	}
	for ; v.left > 0 && r.in.err == nil; v.left-- {
		if r.verifyElementText(); v.enc == encHash {
			r.verifyElementText()
		}
	}
}

// verifyElementText is verifyString for a member, field or value, which is mostly short.
func (r *Reader) verifyElementText() {
	if !r.in.skipShortString() {
		r.verifyString()
	}
}

func ignoreElement(*Element, error) bool { return true }

// verifyNode checks the scores or deadlines of a node that has any.
func (r *Reader) verifyNode(n node) {
	if l := &layouts[r.value.enc]; r.in.err == nil && (l.typ == store.ZSet || l.deadlines) {
		r.eachInNode(n, ignoreElement)
	}
}
