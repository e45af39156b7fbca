package aof_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/store"
)

func ExampleReader() {
	src := strings.NewReader("#TS:1735689600\r\n*2\r\n$6\r\nSELECT\r\n$1\r\n3\r\n*2\r\n$3\r\nDEL\r\n$1\r\nk\r\n")
	r := aof.NewReader(src, aof.ReaderOptions{Name: "appendonly.aof"})
	for {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			log.Fatal(err)
		}
		if e.Kind == aof.Command {
			fmt.Printf("offset %d, db %d, time %d: %s\n", e.Offset, e.DB, e.Time, e.Args)
		}
	}
	// Output:
	// offset 16, db 3, time 1735689600000: [SELECT 3]
	// offset 39, db 3, time 1735689600000: [DEL k]
}

// Log what happens to a store. A TTL reaches the log as a deadline.
func ExampleAppender() {
	dir, err := os.MkdirTemp("", "log")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder
	path := filepath.Join(dir, aof.DefaultName)

	appender, _, err := aof.OpenAppender(path, aof.AppenderOptions{Sync: aof.SyncAlways})
	if err != nil {
		log.Fatal(err)
	}
	s := store.New(store.Options{Clock: func() time.Time { return time.UnixMilli(1735689600000) }})
	detach := s.Attach(appender)
	if err := s.DB(0).SetEx("session", []byte("alice"), time.Minute); err != nil {
		log.Fatal(err)
	}
	detach()
	if err := appender.Close(); err != nil {
		log.Fatal(err)
	}

	written, err := os.ReadFile(path)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Fields(string(written)))
	// Output: [*2 $6 SELECT $1 0 *5 $3 SET $7 session $5 alice $4 PXAT $13 1735689660000]
}

func ExampleRewrite() {
	s := store.New(store.Options{})
	if err := s.DB(0).Set("greeting", []byte("hello")); err != nil {
		log.Fatal(err)
	}
	snapshot := s.Snapshot()
	defer snapshot.Release()
	var out strings.Builder
	if _, err := aof.Rewrite(&out, snapshot, aof.RewriteOptions{}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Fields(out.String()))
	// Output: [*2 $6 SELECT $1 0 *3 $3 SET $8 greeting $5 hello]
}

func ExampleRepair() {
	src := strings.NewReader("*2\r\n$3\r\nDEL\r\n$1\r\na\r\n\x00\x00\x00\x00*2\r\n$3\r\nDEL\r\n$1\r\nb\r\n")
	repaired, err := aof.Repair(src, src.Size(), aof.RepairOptions{})
	if err != nil {
		log.Fatal(err)
	}
	for _, loss := range repaired.Losses() {
		fmt.Println("lost", loss.Size, "bytes at offset", loss.Offset)
	}
	var out strings.Builder
	if _, err := repaired.WriteTo(&out); err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Fields(out.String()))
	// Output:
	// lost 4 bytes at offset 20
	// [*2 $3 DEL $1 a *2 $3 DEL $1 b]
}
