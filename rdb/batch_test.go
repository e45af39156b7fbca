package rdb_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

func TestABatchGivesKeysAsTheReaderWould(t *testing.T) {
	const keys = 20000
	var file bytes.Buffer
	w := must(rdb.NewWriter(&file, rdb.WriterOptions{Format: rdb.Format{Version: 9}, NoCompression: true}))
	for i := range keys {
		_ = w.WriteRecord(&rdb.Record{DB: i / 5000, Key: fmt.Append(nil, "key:", i), Type: store.List})
		_ = w.WriteElement(&rdb.Element{Value: []byte(strings.Repeat("x", i%300))})
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}

	read := func(batched func(n int) bool) (seen map[string]string, added int) {
		seen = map[string]string{}
		note := func(rec *rdb.Record, r *rdb.Reader) error {
			name := string(rec.Key)
			seen[name] = fmt.Sprint(rec.DB, rec.Offset)
			for el, err := range r.Elements() {
				if err != nil {
					return err
				}
				seen[name] += string(el.Value)
			}
			return nil
		}
		var batch rdb.Batch
		r := must(rdb.NewReader(bytes.NewReader(file.Bytes()), rdb.ReaderOptions{}))
		for n := 0; ; n++ {
			rec, err := r.Next()
			switch {
			case errors.Is(err, io.EOF):
				if err := batch.Drain(note); err != nil || batch.Size() != 0 {
					t.Fatalf("Drain left %d bytes: %v", batch.Size(), err)
				}
				return seen, added
			case err != nil || rec.Kind != rdb.KindKey:
			case batched(n) && batch.Add(r):
				added++
			default:
				err = note(rec, r)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	want, _ := read(func(int) bool { return false })
	got, added := read(func(n int) bool { return n%7 != 0 })
	if len(want) != keys || added < keys/2 || !maps.Equal(got, want) {
		t.Errorf("of %d keys, %d were batched and %d read, or they differ", len(want), added, len(got))
	}
}
