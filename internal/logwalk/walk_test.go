package logwalk_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/rdb"
)

func TestCheckSnapshotCountsOnlyTheKeysBeforeDamage(t *testing.T) {
	const unsortedIntset = "\x0b\x01s\x0c\x02\x00\x00\x00\x02\x00\x00\x00\x02\x00\x01\x00"
	var file strings.Builder
	file.WriteString("REDIS0009\xfe\x00\x00\x01a\x01v" + unsortedIntset)
	for i := range 100 {
		fmt.Fprintf(&file, "\x00\x03%03d\x01v", i)
	}
	file.WriteString("\xff\x00\x00\x00\x00\x00\x00\x00\x00")
	r, err := rdb.NewReader(strings.NewReader(file.String()), rdb.ReaderOptions{})
	if err != nil {
		t.Fatal(err)
	}
	if keys, _, err := logwalk.CheckSnapshot(r, nil); keys != 1 || err == nil {
		t.Errorf("got %d keys, %v; want 1 and damage", keys, err)
	}
}
