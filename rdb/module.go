package rdb

// The tags of the items that a module writes.
const (
	moduleEnd = iota
	moduleInt
	moduleUint
	moduleFloat
	moduleDouble
	moduleString
)

// auxAfterKeys is the "when" of module data that loads after the keys.
const auxAfterKeys = 2

// moduleName decodes the nine characters in the top bits of a module id.
func moduleName(id uint64) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var name [9]byte
	for i := range name {
		name[i] = alphabet[id>>(58-6*i)&63]
	}
	return string(name[:])
}

// moduleItems passes over a list of items. With verify it expands the
// compressed ones.
func (r *Reader) moduleItems(verify bool) {
	for in := &r.in; in.err == nil; {
		switch tag := in.length(); tag {
		case moduleEnd:
			return
		case moduleInt, moduleUint:
			in.length()
		case moduleFloat:
			in.uint32()
		case moduleDouble:
			in.uint64()
		case moduleString:
			if verify {
				r.verifyString()
			} else {
				in.skipString()
			}
		default:
			in.corruptf("module data has the unknown tag %d", tag)
		}
	}
}

func (r *Reader) readModuleAux() {
	rec := r.startRecord(KindModuleAux)
	r.startCapture()
	rec.Module = moduleName(r.in.length())
	if r.in.length() != moduleUint {
		r.in.corruptf("the data of module %s does not say when it loads", rec.Module)
	}
	rec.AfterKeys = r.in.length() == auxAfterKeys
	r.moduleItems(true)
	rec.Value = r.endCapture()
}

func (r *Reader) readKeyMeta() {
	r.startCapture()
	for n := r.in.count(); n > 0 && r.in.err == nil; n-- {
		r.in.uint32() // the class
		r.moduleItems(true)
	}
	r.meta, r.prefix.hasMeta = append(r.meta[:0], r.endCapture()...), true
}
