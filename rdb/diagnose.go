package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
)

// fork is a server that extends the format under a Redis header.
type fork uint8

const (
	noFork fork = iota
	keyDB
	dragonfly
)

// extension names what a type byte or opcode means to the server that uses it.
// owner is noFork if the header leaves no doubt.
func (f Format) extension(op byte) (name string, owner fork) {
	switch {
	case op == byte(encModuleRC):
		return "a module value of a Redis 4.0 release candidate, which only its module can delimit", noFork
	case f.Dialect == Valkey && op == 23:
		return "a Valkey path hash", noFork
	case f.Dialect == Valkey && op == opTemplate:
		return "an inline command of a Valkey forkless sync", noFork
	case f.Dialect == Valkey:
	case f.Version == newestRedis && (op >= 33 && op <= 36 || op == 241):
		return "from a development build of Redis", noFork
	case op == 64:
		return "a cron job, a KeyDB extension", keyDB
	case op >= 22 && op <= 40 || op >= 200 && op <= 240:
		return "a Dragonfly extension", dragonfly
	}
	return "", noFork
}

// failUnknown reports the byte just read, which starts no known record. One
// flipped bit can look like an extension, so unless the file has named its
// writer, the checksum decides.
func (r *Reader) failUnknown(op byte) {
	if r.in.err != nil {
		return
	}
	r.in.pos--
	at := r.in.offset()
	name, owner := r.format.extension(op)
	if name != "" && r.textModeDamage() == "" && (owner != noFork && owner == r.fork || r.restMayBeSound(owner == noFork)) {
		r.in.unsupportedf("type %d is %s: rdbkit cannot read it", op, name)
	} else {
		r.in.corruptf("unknown type or opcode %d (0x%02X)", op, op)
	}
	r.in.blame(at)
}

// restMayBeSound consumes the input and reports whether it ends like an RDB
// whose checksum is right or absent. It returns assume if it cannot look.
func (r *Reader) restMayBeSound(assume bool) bool {
	if r.opts.Embedded || r.resumed || r.format.Version < firstChecksum {
		return assume
	}
	const trailer = 1 + checksumSize
	in := &r.in
	for {
		in.pos = max(in.pos, len(in.buf)-trailer)
		if err := in.fill(len(in.buf) - in.pos + 1); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			in.failRead(err)
			return false
		}
	}
	if len(in.buf)-in.pos < trailer || in.byte() != opEnd {
		return false
	}
	in.settle()
	stored := binary.LittleEndian.Uint64(in.buf[in.pos:])
	return stored == 0 || stored == in.crc
}

// textModeSigns are what well-known bytes at the start of a file turn into.
// Every file since Redis 3.2 has a name of ten bytes, and so a line feed, there.
var textModeSigns = [...]struct {
	offset    int // -1 for anywhere
	sign, how string
}{
	{-1, "\xFA\r\nredis-bits", "each LF became CR LF"},
	{-1, "\xFA\rredis-bits", "each LF became CR"},
	{0, "\xEF\xBB\xBFREDIS", "it was saved as UTF-8"},
	{0, "\xEF\xBB\xBFVALKEY", "it was saved as UTF-8"},
	{0, "\xFF\xFER\x00E\x00D\x00", "it was saved as UTF-16"},
	{0, "\xFF\xFEV\x00A\x00L\x00", "it was saved as UTF-16"},
	{headerSize, "\xEF\xBF\xBD", "bytes that are not UTF-8 were replaced"},
	{headerSize, "\xC3\xBA", "it was converted to UTF-8"},
	{headerSize, "\xC3\xBE", "it was converted to UTF-8"},
	{headerSize, "?\tredis-ver", "bytes that are not ASCII were replaced"},
	{headerSize, "z\tredis-ver", "each byte lost its top bit"},
}

// textModeDamage says how the start of the file shows that it was handled as
// text, if it does.
func (r *Reader) textModeDamage() string {
	const signsWithin, enoughLines = 64, 3
	if r.in.base != 0 || r.resumed {
		return ""
	}
	seen := r.in.buf
	head := seen[:min(len(seen), signsWithin)]
	for _, s := range textModeSigns {
		if s.offset < 0 && bytes.Contains(head, []byte(s.sign)) ||
			s.offset >= 0 && bytes.HasPrefix(head[min(len(head), s.offset):], []byte(s.sign)) {
			return s.how
		}
	}
	if lines := bytes.Count(seen, []byte("\n")); r.format.known() && !r.opts.Embedded &&
		lines >= enoughLines && lines == bytes.Count(seen, []byte("\r\n")) {
		return "each LF became CR LF"
	}
	return ""
}
