package rdb_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func ExampleReader() {
	file := must(os.ReadFile("../fixtures/shop.rdb"))
	r := must(rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{Name: "shop.rdb"}))
	hashes, fields := 0, 0
	for {
		rec, err := r.Next() // skips what was left unread
		if errors.Is(err, io.EOF) {
			break // the checksum was verified
		} else if err != nil {
			log.Fatal(err)
		}
		if rec.Kind != rdb.KindKey || rec.Type != store.Hash {
			continue
		}
		hashes++
		for _, err := range r.Elements() {
			if err != nil {
				log.Fatal(err)
			}
			fields++
		}
	}
	fmt.Printf("%v: %d hashes, %d fields\n", r.Format(), hashes, fields)
	// Output: RDB 10: 11 hashes, 30 fields
}

func ExampleWriter() {
	var file bytes.Buffer
	w := must(rdb.NewWriter(&file, rdb.WriterOptions{Target: must(rdb.ParseTarget("redis-6.2"))}))
	// The first error sticks, so Close reports it.
	_ = w.WriteRecord(&rdb.Record{Key: []byte("rank"), Type: store.ZSet})
	_ = w.WriteElement(&rdb.Element{Value: []byte("ann"), Score: 1.5})
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}

	r := must(rdb.NewReader(&file, rdb.ReaderOptions{}))
	rec := must(r.Next())
	fmt.Printf("%v: %s is a %v in a %v\n", r.Format(), rec.Key, rec.Type, rec.Encoding)
	// Output: RDB 9: rank is a zset in a ziplist
}

// Converting a file for an older release is one loop.
func ExampleWriter_Copy() {
	r := must(rdb.NewReader(bytes.NewReader(must(os.ReadFile("../fixtures/shop.rdb"))), rdb.ReaderOptions{}))
	w := must(rdb.NewWriter(io.Discard, rdb.WriterOptions{Target: must(rdb.ParseTarget("redis-4.0"))}))
	for {
		rec, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		var loss *rdb.LossError
		if err := w.Copy(rec, r); errors.As(err, &loss) {
			fmt.Println("dropped:", loss)
		} else if err != nil {
			log.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// dropped: RDB 8 cannot hold the function library shop
	// dropped: key orders in db 0: RDB 8 cannot hold a stream
}

func ExamplePayloadWriter() {
	file := must(os.ReadFile("../fixtures/shop.rdb"))
	r := must(rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{}))
	rec := must(r.Next())
	for string(rec.Key) != "session:1" || rec.Kind != rdb.KindKey {
		rec = must(r.Next())
	}

	var payload bytes.Buffer // the last argument of RESTORE
	w := must(rdb.NewPayloadWriter(&payload, rdb.WriterOptions{Target: must(rdb.ParseTarget("redis-6.2"))}))
	if err := w.Copy(rec, r); err != nil {
		log.Fatal(err)
	}
	const trailer = 10 // the version and the checksum
	fmt.Printf("type %d, RDB %d\n", payload.Bytes()[0], payload.Bytes()[payload.Len()-trailer])
	// Output: type 0, RDB 9
}

func ExampleCheck() {
	cut := []byte("REDIS0009\x00\x04name\x05ali")
	r := must(rdb.NewReader(bytes.NewReader(cut), rdb.ReaderOptions{Name: "dump.rdb"}))
	err := rdb.Check(r, nil)
	fmt.Println(errors.Is(err, rdb.ErrTruncated))
	fmt.Println(err)
	// Output:
	// true
	// dump.rdb: offset 16, key name in db 0: the data is cut short: a string of 5 bytes is announced, but only 3 follow
}

func ExampleLoad() {
	s := store.New(store.Options{Clock: func() time.Time { return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC) }})
	r := must(rdb.NewReader(bytes.NewReader(must(os.ReadFile("../fixtures/shop.rdb"))), rdb.ReaderOptions{}))
	loaded := must(rdb.Load(r, s, rdb.LoadOptions{Role: store.Master}))
	fmt.Println(loaded.Loaded, "loaded,", loaded.SkippedExpired, "expired")

	snapshot := s.Snapshot()
	defer snapshot.Release()
	saved := must(rdb.Save(io.Discard, snapshot, rdb.SaveOptions{}))
	fmt.Println(saved.Saved, "saved as", saved.Format)
	// Output:
	// 20 loaded, 14 expired
	// 20 saved as RDB 10
}
