package replay_test

import (
	"fmt"
	"log"
	"os"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

// Undo a FLUSHALL by leaving it out.
func ExampleLog() {
	r, err := aof.Open(os.DirFS("../fixtures/flushed-log"), "appendonly.aof.manifest", aof.ReaderOptions{})
	if err != nil {
		log.Fatal(err)
	}
	s := store.New(store.Options{Role: store.Replica})
	summary, err := replay.Log(r, s, replay.Options{Skip: []string{"FLUSHALL"}})
	if err != nil {
		log.Fatal(err)
	}
	if err := r.Close(); err != nil {
		log.Fatal(err)
	}
	fmt.Println("keys in the base:", summary.Snapshot.Loaded, "commands left out:", summary.Skipped)
	// Output: keys in the base: 19 commands left out: 1
}

// Run commands on a store, as a client would on a server.
func ExampleSession() {
	session := replay.NewSession(store.New(store.Options{}))
	defer session.Close()
	if _, err := session.Do("ZADD", "rank", "2", "bob", "1", "ann"); err != nil {
		log.Fatal(err)
	}
	reply, err := session.Do("ZRANGE", "rank", "0", "-1")
	if err != nil {
		log.Fatal(err)
	}
	for _, member := range reply.Elements {
		fmt.Printf("%s\n", member.Text)
	}
	_, err = session.Do("GET", "rank")
	fmt.Println(err)
	// Output:
	// ann
	// bob
	// WRONGTYPE Operation against a key holding the wrong kind of value
}
