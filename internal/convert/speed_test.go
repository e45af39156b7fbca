package convert_test

import (
	"errors"
	"flag"
	"io"
	"slices"
	"testing"

	"github.com/rdbkit/rdbkit/internal/convert"
	"github.com/rdbkit/rdbkit/internal/source"
)

var benchFile = flag.String("rdb", "", "the file that BenchmarkConvert reads, in place of a small one that it makes")

func BenchmarkConvert(b *testing.B) {
	path := *benchFile
	if path == "" {
		path = timedFile(b, redis12, slices.Repeat([]int64{5_000_000}, 100_000)...)
	}
	for b.Loop() {
		flow, err := convert.Open([]string{path}, source.Options{}, convert.Plan{})
		must(b, err)
		result, err := (&convert.Job{Flow: flow}).WriteFile(io.Discard)
		must(b, errors.Join(err, flow.Close()))
		b.SetBytes(result.Bytes)
	}
}
