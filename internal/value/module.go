package value

// Module is a value that only its Redis module can read. It never changes.
type Module struct {
	// Name is the module's nine-character type name.
	Name string
	// Payload is the value as an RDB file holds it, from the module id on.
	Payload []byte
}

func (*Module) Type() Type       { return TypeModule }
func (*Module) Len() int         { return 1 }
func (*Module) Encoding() string { return "raw" }
func (m *Module) Size() int64    { return 48 + int64(len(m.Payload)) }
func (m *Module) Clone() Value   { return m }
