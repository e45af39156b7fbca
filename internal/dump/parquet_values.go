package dump

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
)

// maxCell leaves room below the 2 GB that a Parquet page can hold.
const maxCell = 1 << 30

var errCellSize = errors.New("as JSON its value is over " + human.Bytes(maxCell) + ", too large for a Parquet cell: leave it out with --exclude")

// valueRow adds the members of the same names in a dump record, as JSON.
type valueRow struct {
	keyRow
	Value         string `parquet:"value"`
	FieldExpireAt string `parquet:"field_expire_at,optional"`
}

func (w *parquetWriter) writeValues() error {
	line := spool.InMemory(maxCell, errCellSize)
	records := record.NewWriter(line)
	records.Meter = w.job.newMeter()
	return errors.Join(w.job.Keys.Each(func(rec *rdb.Record, r *rdb.Reader) error {
		if rec.Kind != rdb.KindKey {
			return nil
		}
		line.Buf = line.Buf[:0]
		err := records.Write(rec, r)
		if errors.Is(err, errCellSize) {
			return fmt.Errorf("key %s in db %d: %w", quote.Text(rec.Key), rec.DB, err)
		}
		if err != nil {
			return err
		}
		value, deadlines, err := valueMembers(line.Buf, rec.FieldDeadlines)
		if err != nil {
			return err
		}
		w.add(rec, records.Meter.Usage())
		w.required(w.keep(append(w.text, value...)))
		w.optional(w.keep(append(w.text, deadlines...)), len(deadlines) > 0)
		return w.endRow()
	}), records.Close())
}

// valueMembers cuts the value and its fields' deadlines, the last members, out of a record's line.
func valueMembers(line []byte, fieldDeadlines bool) (value, deadlines []byte, err error) {
	// A quote inside the key is escaped, so the first match is the member.
	_, value, _ = bytes.Cut(bytes.TrimSuffix(line, []byte("}\n")), []byte(`,"value":`))
	if !fieldDeadlines {
		return value, nil, nil
	}
	// A field may have the member's name, so only parsing finds the value's end.
	var hash json.RawMessage
	if err := json.NewDecoder(bytes.NewReader(value)).Decode(&hash); err != nil {
		return nil, nil, err
	}
	return hash, bytes.TrimPrefix(value[len(hash):], []byte(`,"field_expire_at":`)), nil
}
