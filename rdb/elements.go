package rdb

import (
	"bytes"
	"iter"
	"math"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/store"
)

// The tags of an array's elements.
const (
	arrayString = iota
	arrayInt
	arrayFloat
	arrayShortString
)

// yieldElement is the body of a loop over elements.
type yieldElement = func(*Element, error) bool

// Elements iterates over a list, set, sorted set, hash or array in the file's
// order. The element is reused. An error is the last thing it yields. It does
// not look for repeated members: see [Reader.Validate].
func (r *Reader) Elements() iter.Seq2[*Element, error] {
	return func(yield yieldElement) { r.yieldElements(yield) }
}

func (r *Reader) yieldElements(yield yieldElement) {
	typ := r.valueType()
	if err := r.claim("Elements", typ != store.String && typ != store.Stream && typ != store.Module); err != nil {
		yield(nil, err)
	} else if r.eachElement(yield) && r.in.err != nil {
		yield(nil, r.failure())
	}
}

// eachElement yields the elements up to any error, which it leaves to the
// caller. It returns false if yield did.
func (r *Reader) eachElement(yield yieldElement) bool {
	in, v := &r.in, &r.value
	r.element = Element{}
	shape := layouts[v.enc].shape
	for v.left > 0 && in.err == nil {
		v.left--
		switch shape {
		case shapeSequence:
			if r.readElement(); in.err == nil && !yield(&r.element, nil) {
				return false
			}
		case shapeTemplate:
			if !r.eachTemplated(yield) {
				return false
			}
		default:
			if n := r.readNode(); in.err == nil && !r.eachInNode(n, yield) {
				return false
			}
		}
	}
	v.phase = valueDone
	return true
}

// eachOf is eachElement for a value whose only node n is already read, or is nil.
func (r *Reader) eachOf(n *node, yield yieldElement) {
	if n == nil {
		r.eachElement(yield)
	} else {
		r.element = Element{}
		r.eachInNode(*n, yield)
	}
}

// readElement reads one element of a sequence.
func (r *Reader) readElement() {
	in, el := &r.in, &r.element
	switch r.value.enc {
	case encList, encSet:
		el.Value = in.string(&r.first)
	case encZSet:
		el.Value, el.Score = in.string(&r.first), in.binaryScore()
	case encZSetText:
		el.Value, el.Score = in.string(&r.first), in.textScore()
	case encHash:
		el.Field, el.Value = in.string(&r.first), in.string(&r.second)
	case encHashTTLRC, encHashTTL:
		t := in.length()
		el.Deadline, el.HasDeadline = int64(t), t != 0
		if t != 0 && r.value.enc == encHashTTL {
			el.Deadline += r.value.base - 1
		}
		if el.Deadline < 0 {
			in.corruptf("a field has the impossible deadline %d", uint64(el.Deadline))
		}
		el.Field, el.Value = in.string(&r.first), in.string(&r.second)
	case encHashTTLValkey:
		el.Field, el.Value, el.Deadline = in.string(&r.first), in.string(&r.second), in.time()
		if el.HasDeadline = el.Deadline != -1; !el.HasDeadline {
			el.Deadline = 0
		}
	case encArray:
		r.readArrayElement()
	}
}

func (r *Reader) readArrayElement() {
	const longestShortString = 7
	in, el, text := &r.in, &r.element, &r.second.plain
	if el.Index = in.length(); el.Index < r.value.nextIndex || el.Index == math.MaxUint64 {
		in.corruptf("the array index %d is out of order or range", el.Index)
	}
	r.value.nextIndex = el.Index + 1
	switch tag := in.length(); tag {
	case arrayString, arrayShortString:
		if el.Value = in.string(&r.first); tag == arrayShortString && len(el.Value) > longestShortString {
			in.corruptf("a short array element has %d bytes", len(el.Value))
		}
	case arrayInt:
		*text = strconv.AppendInt((*text)[:0], int64(in.uint64()), 10)
		el.Value = *text
	case arrayFloat:
		*text = num.AppendFloat((*text)[:0], math.Float64frombits(in.uint64()))
		if !bytes.ContainsAny(*text, ".en") {
			*text = append(*text, ".0"...)
		}
		el.Value = *text
	default:
		in.corruptf("an array element has the unknown tag %d", tag)
	}
}
