package aof

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/textfile"
)

// DefaultName is the name that a server gives its log unless configured otherwise.
const DefaultName = "appendonly.aof"

const (
	maxManifestLine = 1024 // a server's limit, with the LF
	maxManifestSize = 4 << 20
)

// PartType is the role of a file in a multi-part log.
type PartType byte

// The types, as a manifest spells them.
const (
	Base        PartType = 'b' // the dataset at the last rewrite
	Incremental PartType = 'i' // commands since then
	History     PartType = 'h' // superseded, and about to be deleted
)

// Part is one line of a manifest.
type Part struct {
	// Name is a file in the manifest's own folder.
	Name string
	Seq  int64
	Type PartType
	// Extra holds the other keys and values of the line in turn, such as Redis 8's startoffset.
	Extra []string
}

// Manifest lists the files of a multi-part log.
type Manifest struct {
	Parts []Part
	// Flaw is set by ReadManifest if the meaning was clear but a server would
	// refuse the text, as for a byte-order mark or a blank line.
	Flaw error
}

// ManifestName returns the file name of the manifest of the log called name.
func ManifestName(name string) string { return name + ".manifest" }

// NewBase returns a base part of the log called name, named as a server would name it.
func NewBase(name string, seq int64, snapshot bool) Part {
	suffix := "aof"
	if snapshot {
		suffix = "rdb"
	}
	return Part{Name: fmt.Sprintf("%s.%d.base.%s", name, seq, suffix), Seq: seq, Type: Base}
}

// NewIncremental returns an incremental part of the log called name, named as a server would name it.
func NewIncremental(name string, seq int64) Part {
	return Part{Name: fmt.Sprintf("%s.%d.incr.aof", name, seq), Seq: seq, Type: Incremental}
}

// Live returns the parts that make up the log, in the order they are loaded.
func (m *Manifest) Live() []Part {
	var live []Part
	for _, p := range m.Parts {
		switch p.Type {
		case Base:
			live = slices.Insert(live, 0, p)
		case Incremental:
			live = append(live, p)
		}
	}
	return live
}

// NextSeq returns the number for a new part of type t, above all that are listed.
func (m *Manifest) NextSeq(t PartType) int64 {
	var last int64
	for _, p := range m.Parts {
		if p.Type == t || p.Type == History {
			last = max(last, p.Seq)
		}
	}
	return last + 1
}

// ReadManifest parses a manifest. Name is used in errors. Bad text gives a
// *CorruptError that wraps ErrManifest.
func ReadManifest(r io.Reader, name string) (*Manifest, error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxManifestSize+1))
	if err != nil {
		return nil, err
	}
	fail := func(offset int, detail string) error {
		return &CorruptError{File: name, Offset: int64(offset), LastGood: int64(offset), Err: ErrManifest, Detail: detail}
	}
	if len(raw) > maxManifestSize {
		return nil, fail(0, "it is too large to be one")
	}
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(raw)))
	if err != nil {
		return nil, fail(0, err.Error())
	}
	m := &Manifest{}
	if !bytes.Equal(raw, text) {
		m.Flaw = fail(0, "it has a byte-order mark or is in UTF-16")
	}
	var rules partRules
	offset, number := 0, 0
	for line := range bytes.Lines(text) {
		number++
		switch {
		case line[0] == '#':
		case len(bytes.TrimSpace(line)) == 0:
			m.Flaw = fail(offset, fmt.Sprintf("line %d is blank", number))
		default:
			p, err := parsePart(line)
			if err == nil {
				err = rules.admit(p)
			}
			if err != nil {
				return nil, fail(offset, fmt.Sprintf("line %d: %v", number, err))
			}
			m.Parts = append(m.Parts, p)
		}
		offset += len(line)
	}
	if len(rules.names) == 0 {
		return nil, fail(0, errNoParts.Error())
	}
	return m, nil
}

var (
	errNoParts  = errors.New("it lists no parts")
	errLongLine = fmt.Errorf("it is longer than %d bytes", maxManifestLine)
)

func parsePart(line []byte) (p Part, err error) {
	if len(line) > maxManifestLine {
		return p, errLongLine
	}
	if line[len(line)-1] != '\n' {
		return p, errors.New("it has no line end, so the file may be cut short")
	}
	if bytes.IndexByte(line, 0) >= 0 {
		return p, errors.New("it holds zero bytes")
	}
	words, err := quote.Split(line)
	if err != nil {
		return p, err
	}
	if len(words)%2 != 0 {
		return p, errors.New("a key has no value")
	}
	for pair := range slices.Chunk(words, 2) {
		switch key, value := string(pair[0]), string(pair[1]); {
		case strings.EqualFold(key, "file"):
			p.Name = value
		case strings.EqualFold(key, "seq"):
			if p.Seq, err = strconv.ParseInt(value, 10, 64); err != nil {
				return p, fmt.Errorf("seq %s is not a number", quote.Text(pair[1]))
			}
		case strings.EqualFold(key, "type") && value != "":
			p.Type = PartType(value[0])
		default:
			p.Extra = append(p.Extra, key, value)
		}
	}
	return p, nil
}

// partRules checks each part against those listed before it.
type partRules struct {
	names   map[string]bool
	hasBase bool
	lastSeq int64
}

func (r *partRules) admit(p Part) error {
	name := quote.Text([]byte(p.Name))
	switch {
	case p.Name == "" || p.Seq <= 0 || p.Type == 0 || len(p.Extra)%2 != 0:
		return errors.New("a part needs a file, a seq above 0 and a type")
	case !isPlainName(p.Name):
		return fmt.Errorf("%s is not a file in the manifest's folder", name)
	case p.Type == History:
		return nil
	case p.Type != Base && p.Type != Incremental:
		return fmt.Errorf("type %s is not b, i or h", quote.Text([]byte{byte(p.Type)}))
	case r.names[p.Name]:
		return fmt.Errorf("%s is listed twice", name)
	case p.Type == Base && r.hasBase:
		return fmt.Errorf("%s is a second base", name)
	case p.Type == Base:
		r.hasBase = true
	case p.Seq <= r.lastSeq:
		return fmt.Errorf("seq %d does not rise", p.Seq)
	default:
		r.lastSeq = p.Seq
	}
	if r.names == nil {
		r.names = map[string]bool{}
	}
	r.names[p.Name] = true
	return nil
}

func isPlainName(name string) bool {
	return name != "." && filepath.IsLocal(name) && !strings.ContainsAny(name, "/\\\x00")
}

// MarshalText returns the manifest as a server writes it. It refuses one that a server would refuse.
func (m *Manifest) MarshalText() ([]byte, error) {
	var (
		text  []byte
		rules partRules
	)
	for _, p := range m.Parts {
		start := len(text)
		text = appendWord(append(text, "file "...), p.Name)
		text = fmt.Appendf(text, " seq %d type %c", p.Seq, p.Type)
		for _, word := range p.Extra {
			text = appendWord(append(text, ' '), word)
		}
		text = append(text, '\n')
		err := rules.admit(p)
		if err == nil && len(text)-start > maxManifestLine {
			err = errLongLine
		}
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrManifest, err)
		}
	}
	if len(rules.names) == 0 {
		return nil, fmt.Errorf("%w: %w", ErrManifest, errNoParts)
	}
	return text, nil
}

func appendWord(dst []byte, word string) []byte {
	special := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\'' || r == '\\' }
	if word == "" || strings.ContainsFunc(word, special) {
		return quote.Append(dst, []byte(word))
	}
	return append(dst, word...)
}
