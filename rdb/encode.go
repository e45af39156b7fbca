package rdb

import (
	"encoding/binary"
	"math"

	"github.com/rdbkit/rdbkit/internal/num"
)

func appendLength(dst []byte, n uint64) []byte {
	switch {
	case n < 1<<6:
		return append(dst, byte(n))
	case n < 1<<14:
		return append(dst, len14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, len32), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(dst, len64), n)
}

func (o *output) byte(b byte)     { o.buf = append(o.buf, b) }
func (o *output) length(n uint64) { o.buf = appendLength(o.buf, n) }
func (o *output) uint64(n uint64) { o.buf = binary.LittleEndian.AppendUint64(o.buf, n) }
func (o *output) time(ms int64)   { o.uint64(uint64(ms)) }

func (o *output) stringHead(h stringHead) {
	if h.form != 0 {
		o.byte(h.form)
	}
	if h.form == strLZF {
		o.length(uint64(h.stored))
	}
	if !h.isInt() {
		o.length(uint64(h.size))
	}
}

// string writes b in the form that a server would choose.
func (o *output) string(b []byte) {
	const longestInt32, shortestCompressed = 11, 21
	if len(b) > 0 && len(b) <= longestInt32 && b[0] <= '9' {
		if n, ok := num.ParseInt(b); ok && n == int64(int32(n)) {
			o.intString(int32(n))
			return
		}
	}
	if len(b) >= shortestCompressed && o.lzf != nil {
		var saves bool
		if o.compressed, saves = o.lzf.Append(o.compressed[:0], b); saves {
			o.stringHead(stringHead{strLZF, len(o.compressed), len(b)})
			o.bytes(o.compressed)
			return
		}
	}
	o.length(uint64(len(b)))
	o.bytes(b)
}

func (o *output) intString(n int32) {
	switch n {
	case int32(int8(n)):
		o.buf = append(o.buf, strInt8, byte(n))
	case int32(int16(n)):
		o.buf = binary.LittleEndian.AppendUint16(append(o.buf, strInt16), uint16(n))
	default:
		o.buf = binary.LittleEndian.AppendUint32(append(o.buf, strInt32), uint32(n))
	}
	o.spill()
}

func (o *output) textScore(score float64) {
	switch {
	case math.IsInf(score, 1):
		o.byte(scorePosInf)
	case math.IsInf(score, -1):
		o.byte(scoreNegInf)
	default:
		at := len(o.buf)
		o.buf = num.AppendFloat(append(o.buf, 0), score)
		o.buf[at] = byte(len(o.buf) - at - 1)
	}
}
