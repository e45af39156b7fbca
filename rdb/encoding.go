package rdb

import "github.com/rdbkit/rdbkit/store"

// The opcodes, which share a byte with the encodings.
const (
	opEnterpriseLRU  = 107
	opEnterpriseSlot = 121
	opTemplate       = 242 // under Valkey, an inline command
	opKeyMeta        = 243 // under Valkey, a slot import
	opSlotInfo       = 244
	opFunction       = 245
	opFunctionRC     = 246
	opModuleAux      = 247
	opIdle           = 248
	opFreq           = 249
	opAux            = 250
	opSizeHint       = 251
	opDeadline       = 252
	opDeadlineSecs   = 253
	opSelect         = 254
	opEnd            = 255
)

// Encoding is the layout in which a file holds a value.
type Encoding uint8

// Each encoding but the last has the number of its type byte.
const (
	encString             Encoding = 0
	encList               Encoding = 1
	encSet                Encoding = 2
	encZSetText           Encoding = 3
	encHash               Encoding = 4
	encZSet               Encoding = 5
	encModuleRC           Encoding = 6
	encModule             Encoding = 7
	encHashZipmap         Encoding = 9
	encListZiplist        Encoding = 10
	encIntset             Encoding = 11
	encZSetZiplist        Encoding = 12
	encHashZiplist        Encoding = 13
	encQuicklist          Encoding = 14
	encStream             Encoding = 15
	encHashListpack       Encoding = 16
	encZSetListpack       Encoding = 17
	encQuicklist2         Encoding = 18
	encStream2            Encoding = 19
	encSetListpack        Encoding = 20
	encStream3            Encoding = 21
	encHashTTLRC          Encoding = 22
	encHashListpackTTLRC  Encoding = 23
	encHashTTL            Encoding = 24
	encHashListpackTTL    Encoding = 25
	encStream4            Encoding = 26
	encStream5            Encoding = 27
	encArray              Encoding = 28
	encTemplatePacked     Encoding = 29
	encTemplatePackedByID Encoding = 30
	encTemplate           Encoding = 31
	encTemplateByID       Encoding = 32
	encHashTTLValkey      Encoding = 128 + encHashTTLRC
)

// The containers of an encQuicklist2 node.
const (
	nodePlain  = 1
	nodePacked = 2
)

// shape says how a value's bytes are arranged.
type shape uint8

const (
	shapeNone     shape = iota
	shapeString         // one string
	shapeSequence       // a count, then that many elements
	shapePacked         // one string that packs all the elements
	shapeNodes          // a count, then that many packed strings
	shapeTemplate       // field names, or a reference to them, then values
	shapeStream
	shapeModule
)

// packing is the structure inside a packed string.
type packing uint8

const (
	packListpack packing = iota
	packZiplist
	packZipmap
	packIntset
)

type layout struct {
	name      string
	typ       store.Type
	shape     shape
	packing   packing
	stride    uint8 // packed entries for each element
	since     uint8 // the first Redis version that loads it
	deadlines bool  // fields may have deadlines
}

var layouts = [256]layout{
	encString: {name: "string", typ: store.String, shape: shapeString, since: 1},
	encModule: {name: "module", typ: store.Module, shape: shapeModule, since: 8},
	encArray:  {name: "array", typ: store.Array, shape: shapeSequence, since: 14},

	encList:        {name: "linkedlist", typ: store.List, shape: shapeSequence, since: 1},
	encListZiplist: {name: "ziplist", typ: store.List, shape: shapePacked, packing: packZiplist, stride: 1, since: 2},
	encQuicklist:   {name: "quicklist", typ: store.List, shape: shapeNodes, packing: packZiplist, stride: 1, since: 7},
	encQuicklist2:  {name: "quicklist", typ: store.List, shape: shapeNodes, stride: 1, since: 10},

	encSet:         {name: "hashtable", typ: store.Set, shape: shapeSequence, since: 1},
	encIntset:      {name: "intset", typ: store.Set, shape: shapePacked, packing: packIntset, stride: 1, since: 2},
	encSetListpack: {name: "listpack", typ: store.Set, shape: shapePacked, stride: 1, since: 11},

	encZSetText:     {name: "skiplist", typ: store.ZSet, shape: shapeSequence, since: 1},
	encZSet:         {name: "skiplist", typ: store.ZSet, shape: shapeSequence, since: 8},
	encZSetZiplist:  {name: "ziplist", typ: store.ZSet, shape: shapePacked, packing: packZiplist, stride: 2, since: 2},
	encZSetListpack: {name: "listpack", typ: store.ZSet, shape: shapePacked, stride: 2, since: 10},

	encHash:         {name: "hashtable", typ: store.Hash, shape: shapeSequence, since: 1},
	encHashZipmap:   {name: "zipmap", typ: store.Hash, shape: shapePacked, packing: packZipmap, stride: 2, since: 2},
	encHashZiplist:  {name: "ziplist", typ: store.Hash, shape: shapePacked, packing: packZiplist, stride: 2, since: 4},
	encHashListpack: {name: "listpack", typ: store.Hash, shape: shapePacked, stride: 2, since: 10},

	encHashTTLRC:         {name: "hashtable", typ: store.Hash, shape: shapeSequence, since: 12, deadlines: true},
	encHashTTL:           {name: "hashtable", typ: store.Hash, shape: shapeSequence, since: 12, deadlines: true},
	encHashTTLValkey:     {name: "hashtable", typ: store.Hash, shape: shapeSequence, deadlines: true},
	encHashListpackTTLRC: {name: "listpackex", typ: store.Hash, shape: shapePacked, stride: 3, since: 12, deadlines: true},
	encHashListpackTTL:   {name: "listpackex", typ: store.Hash, shape: shapePacked, stride: 3, since: 12, deadlines: true},

	encTemplatePacked:     {name: "template-listpack", typ: store.Hash, shape: shapeTemplate, stride: 1, since: 15},
	encTemplatePackedByID: {name: "template-listpack", typ: store.Hash, shape: shapeTemplate, stride: 1, since: 15},
	encTemplate:           {name: "template-array", typ: store.Hash, shape: shapeTemplate, stride: 1, since: 15},
	encTemplateByID:       {name: "template-array", typ: store.Hash, shape: shapeTemplate, stride: 1, since: 15},

	encStream:  {name: "stream", typ: store.Stream, shape: shapeStream, stride: 1, since: 9},
	encStream2: {name: "stream", typ: store.Stream, shape: shapeStream, stride: 1, since: 10},
	encStream3: {name: "stream", typ: store.Stream, shape: shapeStream, stride: 1, since: 11},
	encStream4: {name: "stream", typ: store.Stream, shape: shapeStream, stride: 1, since: 13},
	encStream5: {name: "stream", typ: store.Stream, shape: shapeStream, stride: 1, since: 14},
}

// String returns the name that OBJECT ENCODING gives to a collection in this
// layout, such as "listpack" or "hashtable", or else "string" or "module".
func (e Encoding) String() string { return layouts[e].name }

// Code returns the type byte that stands for the layout in a file.
func (e Encoding) Code() byte { return byte(e) & 0x7F }

// encodingOf interprets a type byte.
func (f Format) encodingOf(code byte) (e Encoding, ok bool) {
	e = Encoding(code)
	switch {
	case e <= encStream3:
		return e, layouts[e].shape != shapeNone
	case f.Dialect == Valkey:
		return encHashTTLValkey, e == encHashTTLRC
	case e >= encTemplatePacked:
		// Under an older header these numbers are Dragonfly's.
		return e, e <= encTemplateByID && f.Version >= 13
	}
	return e, true
}

// accepts reports whether the servers that write f load the encoding.
func (f Format) accepts(e Encoding) bool {
	if e == encHashTTLValkey {
		return f.Dialect == Valkey
	}
	return f.since(int(layouts[e].since))
}
