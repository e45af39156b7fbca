package store_test

import (
	"fmt"
	"time"

	"github.com/rdbkit/rdbkit/store"
)

func Example() {
	now := time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)
	s := store.New(store.Options{Clock: func() time.Time { return now }})
	s.Subscribe(func(e store.Event) {
		if e.Name == "expired" {
			fmt.Println(e.Key, "expired:", e.Cause)
		}
	})

	db := s.DB(0)
	if err := db.SetEx("session", []byte("alice"), time.Minute); err != nil {
		panic(err)
	}
	for _, step := range []time.Duration{time.Minute, time.Millisecond} {
		now = now.Add(step)
		user, err := db.Get("session")
		fmt.Printf("%q %v\n", user, err)
	}
	// Output:
	// "alice" <nil>
	// session expired: lazy
	// "" no such key or field
}
