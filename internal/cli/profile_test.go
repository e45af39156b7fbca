package cli

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// BenchmarkJobs runs the main jobs on the files of make bench, to be profiled.
func BenchmarkJobs(b *testing.B) {
	dir := os.Getenv("BENCH_FILES")
	if dir == "" {
		b.Skip("BENCH_FILES does not name the folder of the benchmark's files")
	}
	const snapshots = "cache.rdb mixed.rdb bigkey.rdb"
	for _, job := range []struct{ command, files string }{
		{"check", snapshots + " traffic.aof"},
		{"dump", snapshots},
		{"dump --format resp", snapshots},
		{"convert --role master -o " + os.DevNull, snapshots},
		{"load", snapshots},
		{"aof rewrite -o " + os.DevNull, "traffic.aof"},
	} {
		for file := range strings.FieldsSeq(job.files) {
			name, _, _ := strings.Cut(job.command, " -o")
			b.Run(name+" "+file, func(b *testing.B) {
				args := append(strings.Fields(job.command), filepath.Join(dir, file))
				for b.Loop() {
					var said strings.Builder
					if code := Main(args, nil, io.Discard, &said); code != 0 {
						b.Fatalf("exit code %d: %s", code, &said)
					}
				}
			})
		}
	}
}
