package value

import "bytes"

// String is a string held as an object: one too long to lie beside its key, or
// one that commands edit in place.
type String struct {
	Bytes []byte
}

func (*String) Type() Type       { return TypeString }
func (s *String) Len() int       { return len(s.Bytes) }
func (*String) Encoding() string { return "raw" }
func (s *String) Size() int64    { return 24 + int64(cap(s.Bytes)) }
func (s *String) Clone() Value   { return &String{bytes.Clone(s.Bytes)} }

// Extend pads the string with zeros to at least n bytes.
func (s *String) Extend(n int) {
	if n > len(s.Bytes) {
		s.Bytes = append(s.Bytes, make([]byte, n-len(s.Bytes))...)
	}
}
