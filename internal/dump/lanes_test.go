package dump

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/rebuild"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/source/sourcetest"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

const manyKeys = 30000

// manyStretches returns an RDB of small keys in several databases, with some
// among them that no batch takes.
func manyStretches(t *testing.T) []byte {
	t.Helper()
	var log strings.Builder
	for i := range manyKeys {
		switch {
		case i%7000 == 0:
			fmt.Fprintf(&log, "SELECT %d | SETRANGE %s%d 2000000 x\n", i/7000, strings.Repeat("k", i*10), i)
		case i%1000 == 0:
			fmt.Fprintf(&log, "XADD events:%d 1-1 n %d\n", i, i)
		case i%2 == 0:
			fmt.Fprintf(&log, "SET text:%d %060d PXAT 4102444800000\n", i, i)
		default:
			fmt.Fprintf(&log, "ZADD rank:%d 1.5 first:%d 2.25 %d\n", i, i, i)
		}
	}
	data, err := sourcetest.Open(t, sourcetest.Log(t, log.String()), source.Options{}).Load()
	if err != nil {
		t.Fatal(err)
	}
	var file bytes.Buffer
	options := rdb.WriterOptions{Format: data.Format(), NoCompression: true}
	if _, err := rdb.Save(&file, data.Store.Snapshot(), rdb.SaveOptions{WriterOptions: options}); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func streamOf(t *testing.T, path string) *source.Stream {
	t.Helper()
	keys, err := sourcetest.Open(t, path, source.Options{Role: store.Replica}).Stream()
	if err != nil {
		t.Fatal(err)
	}
	return keys
}

// inOneLane does what writeRecords and writeCommands do, on one goroutine.
var inOneLane = map[string]func(*source.Stream, io.Writer) error{
	"jsonl": func(keys *source.Stream, w io.Writer) error {
		out := spool.Direct(w)
		records := record.NewWriter(out)
		return errors.Join(keys.Each(records.Write), records.Close(), out.Flush())
	},
	"resp": func(keys *source.Stream, w io.Writer) error {
		commands := rebuild.NewEncoder(w, rebuild.Options{Format: keys.Format})
		return errors.Join(keys.Each(commands.Copy), commands.Flush())
	},
}

type brokenWriter struct{}

func (brokenWriter) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func TestLanes(t *testing.T) {
	sound := manyStretches(t)
	// A score that is no number is found in a lane, and a cut by whichever reads.
	badScore := bytes.Clone(sound)
	late := len(sound) * 4 / 5
	badScore[late+bytes.Index(sound[late:], []byte("2.25"))] = 'x'
	files := map[string][]byte{"sound": sound, "bad score": badScore, "cut": sound[:late], "bad score, then cut": badScore[:len(sound)-99]}

	for _, format := range Formats {
		reference := inOneLane[format.name]
		if reference == nil {
			continue
		}
		for name, file := range files {
			t.Run(format.name+"/"+name, func(t *testing.T) {
				path := sourcetest.File(t, file)
				var got, want bytes.Buffer
				err := (&Job{Format: format, Keys: streamOf(t, path)}).Run(&got)
				wantErr := reference(streamOf(t, path), &want)
				if fmt.Sprint(err) != fmt.Sprint(wantErr) || (err == nil) != (name == "sound") {
					t.Errorf("got the error %v, want %v", err, wantErr)
				}
				// Commands stop short of the damage, so that the last one is whole.
				if short := err != nil && format.Commands; !bytes.HasPrefix(want.Bytes(), got.Bytes()) || !short && got.Len() != want.Len() {
					t.Errorf("the %d bytes differ from the %d of one lane", got.Len(), want.Len())
				}
			})
		}
		path := sourcetest.File(t, sound)
		if err := (&Job{Format: format, Keys: streamOf(t, path)}).Run(brokenWriter{}); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%v to a broken output: %v", format, err)
		}
		job := Job{Format: format}
		allocations := testing.AllocsPerRun(1, func() {
			job.Keys = streamOf(t, path)
			if err := job.Run(io.Discard); err != nil {
				t.Error(err)
			}
		})
		if allocations > manyKeys/10 {
			t.Errorf("%v allocates %v times for %d keys", format, allocations, manyKeys)
		}
	}
}
