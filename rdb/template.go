package rdb

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/listpack"
)

// A templated hash shares its field names with others and holds only values.
// The names stand before the values or, by id, earlier in the file.

// How a self-contained templated hash holds its names.
const (
	namesPacked = 0
	namesPlain  = 1
)

func (r *Reader) readTemplate() {
	id := r.in.length()
	names := r.readPlainNames()
	if _, ok := r.templates[id]; ok && !r.resumed {
		r.in.corruptf("%w hash template %d", ErrDuplicate, id)
	}
	if r.in.err != nil {
		return
	}
	if r.templates == nil {
		r.templates = make(map[uint64][][]byte)
	}
	r.templates[id] = names
}

func (r *Reader) readPlainNames() (names [][]byte) {
	for n := r.in.count(); n > 0 && r.in.err == nil; n-- {
		names = append(names, bytes.Clone(r.in.string(&r.first)))
	}
	return r.checkNames(names)
}

func (r *Reader) checkNames(names [][]byte) [][]byte {
	if len(names) == 0 {
		r.in.corruptf("a hash template has no fields")
	} else if name, ok := repeatedName(names, func(name []byte) []byte { return name }); ok {
		r.in.corruptf("%w field %s in a hash template", ErrDuplicate, excerpt(name, 80))
	}
	return names
}

func (r *Reader) readNames() (names [][]byte) {
	switch form := r.in.length(); form {
	case namesPlain:
		return r.readPlainNames()
	case namesPacked:
		n := r.readNode()
		for off := listpack.First; r.in.err == nil && off < listpack.End(n.data); {
			var e listpack.Entry
			e, off = listpack.At(n.data, off)
			names = append(names, e.AppendTo(nil))
		}
	default:
		r.in.corruptf("a hash template has the unknown form %d", form)
	}
	return r.checkNames(names)
}

func (r *Reader) template(id uint64) [][]byte {
	names, ok := r.templates[id]
	if !ok {
		r.in.corruptf("hash template %d is not defined", id)
	}
	return names
}

func (r *Reader) openTemplate() {
	v := &r.value
	switch v.enc {
	case encTemplatePackedByID:
		return // the id is inside the listpack
	case encTemplateByID:
		v.names = r.template(r.in.length())
	default:
		v.names = r.readNames()
	}
	if r.rec.Len = int64(len(v.names)); v.enc != encTemplatePacked {
		v.left = r.rec.Len
	}
}

// eachTemplated is eachElement for one value, or one listpack of them.
func (r *Reader) eachTemplated(yield yieldElement) bool {
	in, v, el := &r.in, &r.value, &r.element
	if v.enc == encTemplate || v.enc == encTemplateByID {
		el.Field, el.Value = v.names[int64(len(v.names))-1-v.left], in.string(&r.first)
		return in.err != nil || yield(el, nil)
	}
	n := r.readNode()
	if n.count == 0 {
		in.corruptf("a templated hash has no values")
	}
	if in.err != nil {
		return true
	}
	e, off := listpack.At(n.data, listpack.First)
	if v.enc == encTemplatePackedByID {
		if !e.IsInt {
			in.corruptf("a templated hash does not start with a template id")
		}
		v.names = r.template(uint64(e.Int))
	}
	if n.count-1 != len(v.names) {
		in.corruptf("a templated hash has %d values for %d fields", n.count-1, len(v.names))
	}
	for i := 0; i < len(v.names) && in.err == nil; i++ {
		e, off = listpack.At(n.data, off)
		if el.Field, el.Value = v.names[i], e.Bytes(&r.digits[0]); !yield(el, nil) {
			return false
		}
	}
	return true
}
