package dump

import (
	"errors"
	"io"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

// hdtEncodings gives, by type byte, the encoding names of HDT3213/rdb. It has
// none for modules and the later stream forms.
var hdtEncodings = [128]string{
	0: "string", 1: "list", 2: "set", 3: "zset", 4: "hash", 5: "zset2",
	9: "zipmap", 10: "ziplist", 11: "intset", 12: "ziplist", 13: "ziplist", 14: "quicklist",
	15: "listpack", 16: "listpack", 17: "listpack", 18: "quicklist2", 19: "listpack", 20: "listpack",
	22: "hashex", 23: "listpackex", 24: "hashex", 25: "listpackex",
}

func hdtType(rec *rdb.Record) string {
	if rec.Type == store.Module {
		return rec.Module
	}
	return rec.Type.String()
}

// calendarTime holds a deadline to the years that other programs can take as a
// date in any zone: 1 to 9999.
func calendarTime(ms int64) int64 {
	const first, last = -62135510400000, 253402214399999
	return min(max(ms, first), last)
}

// hdtWriter writes the JSON of HDT3213/rdb. A key's size comes before its value
// but is known only after it, so the value waits in an Overflow.
type hdtWriter struct {
	out   *spool.Writer
	meter *memory.Meter

	buf       []byte // the end of the value, not yet in value
	value     spool.Overflow
	deadlines spool.Overflow
	err       error // from either Overflow

	started      bool
	lossy        bool // the current key has bytes that are not UTF-8
	lossyKeys    int64
	otherRecords int64
}

func writeHDTJSON(job *Job, out *spool.Writer) error {
	w := &hdtWriter{out: out, meter: job.newMeter()}
	out.Buf = append(out.Buf, '[')
	err := job.Keys.Each(w.write)
	if err = errors.Join(err, w.value.Close(), w.deadlines.Close()); err != nil {
		return err
	}
	out.Buf = append(out.Buf, "\n]\n"...)
	if w.lossyKeys > 0 {
		job.Warn("hdt-json holds only text, so bytes that are not UTF-8 became U+FFFD in " + human.Plural(w.lossyKeys, "key") + "; jsonl is lossless")
	}
	if w.otherRecords > 0 {
		job.Warn("hdt-json has no place for functions and modules' bytes, so " + human.Plural(w.otherRecords, "record") + " lost them; jsonl is lossless")
	}
	return nil
}

func (w *hdtWriter) write(rec *rdb.Record, r *rdb.Reader) error {
	if rec.Kind == rdb.KindFunction || rec.Kind == rdb.KindModuleAux || rec.Type == store.Module {
		w.otherRecords++
	}
	if rec.Kind != rdb.KindKey {
		return nil
	}
	w.buf, w.lossy = w.buf[:0], false
	w.value.Reset()
	w.meter.Start(rec)
	if err := errors.Join(w.readValue(rec, r), w.err); err != nil {
		return err
	}
	w.writeHeader(rec)
	if w.lossy {
		w.lossyKeys++
	}
	if w.value.Len() > 0 {
		if _, err := io.Copy(w.out, w.value.Reader()); err != nil {
			return err
		}
	}
	_, err := w.out.Write(append(w.buf, '}'))
	return err
}

func (w *hdtWriter) writeHeader(rec *rdb.Record) {
	b := w.out.Buf
	if w.started {
		b = append(b, ',')
	}
	w.started = true
	b = strconv.AppendInt(append(b, "\n{\"db\":"...), int64(rec.DB), 10)
	b = w.appendText(append(b, `,"key":`...), rec.Key)
	if rec.HasDeadline {
		b = time.UnixMilli(calendarTime(rec.Deadline)).AppendFormat(append(b, `,"expiration":"`...), time.RFC3339Nano)
		b = append(b, '"')
	}
	b = strconv.AppendInt(append(b, `,"size":`...), w.meter.Usage().Bytes, 10)
	b = append(append(b, `,"type":"`...), hdtType(rec)...)
	b = append(append(append(b, `","encoding":"`...), hdtEncodings[rec.Encoding.Code()]...), '"')
	if rec.HasIdle {
		b = strconv.AppendInt(append(b, `,"lru":`...), rec.Idle, 10)
	}
	if rec.HasFreq {
		b = strconv.AppendInt(append(b, `,"lfu":`...), int64(rec.Freq), 10)
	}
	w.out.Buf = b
}

// appendText appends a JSON string with U+FFFD for each byte that is not UTF-8.
func (w *hdtWriter) appendText(dst, text []byte) []byte {
	dst, ok := record.AppendText(dst, text)
	if !ok {
		w.lossy = true
		dst, _ = record.AppendText(dst, []byte(string([]rune(string(text)))))
	}
	return dst
}

func (w *hdtWriter) raw(text string)  { w.buf = append(w.buf, text...) }
func (w *hdtWriter) text(text []byte) { w.buf = w.appendText(w.buf, text) }
func (w *hdtWriter) number(n int64)   { w.buf = strconv.AppendInt(w.buf, n, 10) }

// separate goes before the item i of an array or object.
func (w *hdtWriter) separate(i int) {
	if i > 0 {
		w.raw(",")
	}
	w.settle()
}

// settle keeps buf small.
func (w *hdtWriter) settle() {
	if len(w.buf) >= spool.ChunkSize {
		w.keep(&w.value, w.buf)
		w.buf = w.buf[:0]
	}
}

func (w *hdtWriter) keep(in *spool.Overflow, text []byte) {
	if w.err == nil {
		_, w.err = in.Write(text)
	}
}

func (w *hdtWriter) readValue(rec *rdb.Record, r *rdb.Reader) error {
	switch rec.Type {
	case store.String:
		return w.readString(rec, r)
	case store.Module:
		payload, err := r.Bytes()
		w.meter.AddBytes(payload)
		w.raw(`,"moduleType":"` + rec.Module + `","value":null`)
		return err
	case store.Stream:
		return w.readStream(rec, r)
	case store.Hash:
		return w.readHash(rec, r)
	}
	return w.readElements(rec.Type, r)
}

func (w *hdtWriter) readString(rec *rdb.Record, r *rdb.Reader) error {
	w.raw(`,"value":`)
	if rec.Len <= spool.ChunkSize {
		text, err := r.Bytes()
		w.meter.AddBytes(text)
		w.text(text)
		return err
	}
	w.raw(`"`)
	var quoted []byte
	err := record.EachPiece(r, func(piece []byte) error {
		quoted = w.appendText(quoted[:0], piece)
		w.buf = append(w.buf, quoted[1:len(quoted)-1]...)
		w.settle()
		return w.err
	})
	w.raw(`"`)
	return err
}

// readElements gives an array, which the format does not have, the shape of a sorted set.
func (w *hdtWriter) readElements(typ store.Type, r *rdb.Reader) error {
	switch typ {
	case store.List:
		w.raw(`,"values":[`)
	case store.Set:
		w.raw(`,"members":[`)
	default:
		w.raw(`,"entries":[`)
	}
	i := 0
	for el, err := range r.Elements() {
		if err != nil {
			return err
		}
		w.meter.AddElement(el)
		w.separate(i)
		switch i++; typ {
		case store.ZSet:
			w.raw(`{"member":`)
			w.text(el.Value)
			w.buf = append(record.AppendScore(append(w.buf, `,"score":`...), el.Score), '}')
		case store.Array:
			w.buf = append(strconv.AppendUint(append(w.buf, `{"index":`...), el.Index, 10), `,"value":`...)
			w.text(el.Value)
			w.raw("}")
		default:
			w.text(el.Value)
		}
	}
	w.raw("]")
	return nil
}

func (w *hdtWriter) readHash(rec *rdb.Record, r *rdb.Reader) error {
	w.raw(`,"hash":{`)
	w.deadlines.Reset()
	i := 0
	for el, err := range r.Elements() {
		if err != nil {
			return err
		}
		w.meter.AddElement(el)
		w.separate(i)
		if i++; i > 1 && rec.FieldDeadlines {
			w.keep(&w.deadlines, []byte(","))
		}
		name := len(w.buf)
		w.text(el.Field)
		if w.raw(":"); rec.FieldDeadlines {
			w.keep(&w.deadlines, strconv.AppendInt(w.buf[name:], el.Deadline, 10))
		}
		w.text(el.Value)
	}
	if w.raw("}"); rec.FieldDeadlines {
		w.keep(&w.value, append(w.buf, `,"expire":{`...))
		if _, err := io.Copy(&w.value, w.deadlines.Reader()); err != nil {
			return err
		}
		w.buf = append(w.buf[:0], '}')
	}
	return nil
}
