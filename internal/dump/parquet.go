package dump

import (
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress/zstd"

	"github.com/rdbkit/rdbkit/internal/memory"
	"github.com/rdbkit/rdbkit/internal/prefix"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/slot"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// A row group is held in memory until it is written, so it ends at either limit.
const (
	groupRows  = 256 << 10
	groupBytes = 32 << 20

	batchRows  = 256
	batchBytes = 1 << 20
)

// keyRow declares the columns. parquetWriter.add fills them in this order.
type keyRow struct {
	Source     string `parquet:"source,dict"`
	DB         int32  `parquet:"db,dict"`
	Key        string `parquet:"key"`
	KeyBytes   []byte `parquet:"key_bytes,optional"`
	Prefix     string `parquet:"prefix"`
	Type       string `parquet:"type,dict"`
	Encoding   string `parquet:"encoding,dict"`
	Elements   int64  `parquet:"elements"`
	Serialized int64  `parquet:"serialized_bytes"`
	Estimated  int64  `parquet:"estimated_bytes"`
	ExpireAt   int64  `parquet:"expire_at,optional,timestamp(millisecond)"`
	Slot       int32  `parquet:"slot"`
	Idle       int64  `parquet:"idle,optional"`
	Freq       int32  `parquet:"freq,optional"`
}

// parquetWriter hands rows over in batches whose memory it reuses.
type parquetWriter struct {
	job    *Job
	file   *parquet.GenericWriter[any] // takes only prepared rows, of either schema
	source []byte

	rows   []parquet.Row
	values []parquet.Value
	text   []byte // what the values point into
	column int    // the next in the row being added

	inGroup struct{ rows, bytes int }
}

func writeParquet(job *Job, out *spool.Writer) error {
	w := &parquetWriter{job: job, source: []byte(strings.ToValidUTF8(job.Source, "\ufffd"))}
	schema, write := parquet.SchemaOf(keyRow{}), w.writeKeys
	if job.Values {
		schema, write = parquet.SchemaOf(valueRow{}), w.writeValues
	}
	// Plain pages of the first version are what every reader takes. Bounds would
	// copy whole values into the footer.
	w.file = parquet.NewGenericWriter[any](out, schema, parquet.Compression(&zstd.Codec{Level: zstd.SpeedFastest}), parquet.DataPageVersion(1),
		parquet.DefaultEncoding(&parquet.Plain), parquet.DataPageStatistics(false),
		parquet.SkipPageBounds("value"), parquet.SkipPageBounds("field_expire_at"))
	if err := write(); err != nil {
		return err
	}
	return errors.Join(w.writeBatch(), w.file.Close())
}

func (w *parquetWriter) writeKeys() error {
	return w.job.eachMeasured(func(rec *rdb.Record, usage memory.Usage) error {
		w.add(rec, usage)
		return w.endRow()
	})
}

// add starts a row with the columns of keyRow.
func (w *parquetWriter) add(rec *rdb.Record, usage memory.Usage) {
	// Engines refuse a file with invalid UTF-8 in a string column.
	key, isText := rec.Key, utf8.Valid(rec.Key)
	if !isText {
		key = []byte(quote.Text(key))
	}
	w.required(parquet.ByteArrayValue(w.source))
	w.required(parquet.Int32Value(int32(rec.DB)))
	w.required(w.keep(append(w.text, key...)))
	if isText {
		w.optional(parquet.Value{}, false)
	} else {
		w.optional(w.keep(append(w.text, rec.Key...)), true)
	}
	w.required(w.keep(prefix.Rules{}.Append(w.text, rec.Key)))
	w.required(w.keep(append(w.text, rec.Type.String()...)))
	w.required(w.keep(append(w.text, rec.Encoding.String()...)))
	w.required(parquet.Int64Value(usage.Elements))
	w.required(parquet.Int64Value(w.job.Keys.Offset() - rec.Offset))
	w.required(parquet.Int64Value(usage.Bytes))
	w.optional(parquet.Int64Value(calendarTime(rec.Deadline)), rec.HasDeadline)
	w.required(parquet.Int32Value(int32(slot.Of(rec.Key))))
	w.optional(parquet.Int64Value(rec.Idle), rec.HasIdle)
	w.optional(parquet.Int32Value(int32(rec.Freq)), rec.HasFreq)
}

// keep takes w.text with something appended, and returns that as a value.
func (w *parquetWriter) keep(text []byte) parquet.Value {
	value := parquet.ByteArrayValue(text[len(w.text):])
	w.text = text
	return value
}

func (w *parquetWriter) required(v parquet.Value) { w.put(v, 0) }

func (w *parquetWriter) optional(v parquet.Value, present bool) {
	if present {
		w.put(v, 1)
	} else {
		w.put(parquet.NullValue(), 0)
	}
}

func (w *parquetWriter) put(v parquet.Value, definitionLevel int) {
	w.values = append(w.values, v.Level(0, definitionLevel, w.column))
	w.column++
}

func (w *parquetWriter) endRow() error {
	w.rows, w.column = append(w.rows, w.values[len(w.values)-w.column:]), 0
	if len(w.rows) < batchRows && len(w.text) < batchBytes {
		return nil
	}
	return w.writeBatch()
}

func (w *parquetWriter) writeBatch() error {
	_, err := w.file.WriteRows(w.rows)
	w.inGroup.rows += len(w.rows)
	w.inGroup.bytes += len(w.text)
	w.rows, w.values, w.text = w.rows[:0], w.values[:0], w.text[:0]
	if err != nil || w.inGroup.rows < groupRows && w.inGroup.bytes < groupBytes {
		return err
	}
	w.inGroup.rows, w.inGroup.bytes = 0, 0
	return w.file.Flush()
}
