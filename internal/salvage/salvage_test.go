package salvage

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// snapshotOf returns the uncompressed RDB of what some commands make.
func snapshotOf(t testing.TB, commands [][]string) []byte {
	s := store.New(store.Options{})
	session := replay.NewSession(s)
	for _, command := range commands {
		_, err := session.Do(command...)
		must(t, err)
	}
	var file bytes.Buffer
	opts := rdb.SaveOptions{Now: 1, Aux: map[string]string{"redis-ver": "7.0.15"}}
	opts.Format, opts.NoCompression = rdb.Format{Version: 10}, true
	_, err := rdb.Save(&file, s.Snapshot(), opts)
	must(t, err)
	return file.Bytes()
}

func mixedKeys(n int) (commands [][]string) {
	for i := range n {
		text := strings.Repeat(fmt.Sprint("value-", i), 1+i%4)
		commands = append(commands, [][]string{
			{"SET", fmt.Sprint("page:", i), text},
			{"SET", fmt.Sprint("session:", i), text, "PXAT", fmt.Sprint(4102444800000 + i)},
			{"HSET", fmt.Sprint("user:", i), "name", text, "bio", strings.Repeat("b", i%90)},
			{"RPUSH", fmt.Sprint("queue:", i), text, "7"},
			{"SADD", fmt.Sprint("tags:", i), text, "red", "green"},
			{"ZADD", fmt.Sprint("rank:", i), "1.5", text},
		}[i%6])
	}
	return commands
}

// A key is one of a sound file, with all its bytes.
type key struct {
	offset, end int
	content     string
}

// keysOf reads a file that must be sound.
func keysOf(t testing.TB, file []byte) map[string]key {
	t.Helper()
	r, err := rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{})
	must(t, err)
	must(t, rdb.Check(r, nil))
	r, err = rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{})
	must(t, err)
	keys := map[string]key{}
	for {
		rec, err := r.Next()
		if err == io.EOF { //nolint:errorlint // as documented
			return keys
		}
		must(t, err)
		if name, offset := fmt.Sprintf("%d/%s", rec.DB, rec.Key), int(rec.Offset); rec.Kind == rdb.KindKey {
			must(t, r.Skip())
			keys[name] = key{offset, int(r.Offset()), string(file[offset:r.Offset()])}
		}
	}
}

func save(t testing.TB, damaged []byte, embedded bool) (*Result, []byte) {
	t.Helper()
	result, err := Snapshot(io.NewSectionReader(bytes.NewReader(damaged), 0, int64(len(damaged))), rdb.ReaderOptions{Embedded: embedded})
	if must(t, err); result == nil {
		return nil, nil
	}
	var out bytes.Buffer
	must(t, result.Write(&out))
	if n := len(keysOf(t, out.Bytes())); int64(n) != result.Keys || result.End <= 0 {
		t.Fatalf("%d keys were written, %d reported; the end is %d", n, result.Keys, result.End)
	}
	return result, out.Bytes()
}

// compare counts what salvage did with a file whose bytes from offset to end were damaged.
func compare(t testing.TB, original map[string]key, damaged []byte, offset, end int) (missed, invented, unflagged []string) {
	t.Helper()
	result, out := save(t, damaged, false)
	saved := map[string]key{}
	if result != nil {
		saved = keysOf(t, out)
	}
	for name, k := range original {
		if (k.end <= offset || k.offset >= end) && saved[name].content != k.content {
			missed = append(missed, name)
		}
	}
	for name, k := range saved {
		flagged := slices.ContainsFunc(result.Doubts, func(d Doubt) bool { return name == fmt.Sprintf("%d/%s", d.DB, d.Key) })
		if was, existed := original[name]; !existed {
			invented = append(invented, name)
		} else if was.content != k.content && !flagged && len(result.Gaps) > 0 {
			unflagged = append(unflagged, name)
		}
	}
	return missed, invented, unflagged
}

func TestEveryChangedByteIsRestored(t *testing.T) {
	file := snapshotOf(t, mixedKeys(12))
	log := resp.AppendCommand(resp.AppendCommand(nil, "SELECT", "0"), "DEL", "k")
	for i := range file {
		damaged := bytes.Clone(file)
		damaged[i] ^= byte(1 + i*37%255)
		if _, out := save(t, damaged, false); !bytes.Equal(out, file) {
			t.Errorf("byte %d was not restored", i)
		}
		if result, out := save(t, append(damaged, log...), true); !bytes.Equal(out, file) || result.End != int64(len(file)) {
			t.Errorf("byte %d of a preamble was not restored", i)
		}
	}
}

func TestACutAtAnyOffsetKeepsExactlyTheWholeKeys(t *testing.T) {
	inner := snapshotOf(t, mixedKeys(6))
	file := snapshotOf(t, append(mixedKeys(12), []string{"SET", "backup", string(inner)}, []string{"SET", "tail", string(inner[40:])}))
	original := keysOf(t, file)
	for size := range len(file) {
		if missed, invented, unflagged := compare(t, original, file[:size], size, len(file)); len(missed)+len(invented)+len(unflagged) > 0 {
			t.Errorf("cut at %d: missed %q, invented %q, changed %q", size, missed, invented, unflagged)
		}
	}
}

func TestOverwrittenRanges(t *testing.T) {
	const trials = 300
	file := snapshotOf(t, mixedKeys(120))
	original := keysOf(t, file)
	for name, tc := range map[string]struct {
		keep, set byte // of random bytes
		// Noise may decode, and only the checksum could tell.
		unlucky int
	}{"zeros": {0, 0, 0}, "ones": {0, 0xFF, 0}, "noise": {0xFF, 0, trials / 100}} {
		rng := rand.New(rand.NewPCG(5, 5))
		var faults []string
		for range trials {
			damaged, offset := bytes.Clone(file), rng.IntN(len(file))
			end := min(offset+[]int{16, 100, 1000}[rng.IntN(3)], len(file))
			for i := offset; i < end; i++ {
				damaged[i] = byte(rng.Uint32())&tc.keep | tc.set
			}
			if missed, invented, unflagged := compare(t, original, damaged, offset, end); len(missed)+len(invented)+len(unflagged) > 0 {
				faults = append(faults, fmt.Sprintf("%d to %d: missed %d, invented %.20q, changed without a word %q", offset, end, len(missed), invented, unflagged))
			}
		}
		if t.Log(name, faults); len(faults) > tc.unlucky {
			t.Errorf("%s: %d trials went wrong", name, len(faults))
		}
	}
}

// withoutChecksum leaves salvage to the structure alone.
func withoutChecksum(file []byte) []byte {
	return append(bytes.Clone(file[:len(file)-checksumSize]), make([]byte, checksumSize)...)
}

func TestAValueThatLooksLikeKeysIsNotTakenForThem(t *testing.T) {
	var fakes [][]string
	for i := range 30 {
		fakes = append(fakes, []string{"SET", fmt.Sprint("page:fake", i), "x"})
	}
	inner := snapshotOf(t, fakes)
	records := inner[keysOf(t, inner)["0/page:fake0"].offset : len(inner)-checksumSize-1]
	for name, tc := range map[string]struct {
		value []byte
		lost  int // bytes from the type on
	}{
		"bare keys, type lost":            {records, 1},
		"a snapshot, lengths lost":        {inner, 10},
		"a snapshot, its own header lost": {inner, 80},
	} {
		file := snapshotOf(t, slices.Insert(mixedKeys(24), 12, []string{"SET", "holder", string(tc.value)}))
		original, damaged := keysOf(t, file), withoutChecksum(file)
		offset := original["0/holder"].offset
		copy(damaged[offset:], bytes.Repeat([]byte{0x99}, tc.lost))
		if missed, invented, _ := compare(t, original, damaged, offset, offset+tc.lost); len(missed)+len(invented) > 0 {
			t.Errorf("%s: missed %q, invented %q", name, missed, invented)
		}
	}
}

func TestARepeatedKeyKeepsItsFirstValue(t *testing.T) {
	file := withoutChecksum(snapshotOf(t, [][]string{{"SET", "key:1", "first"}, {"SET", "key:2", "second"}, {"SET", "key:3", "third"}}))
	result, out := save(t, bytes.Replace(file, []byte("key:2"), []byte("key:1"), 1), false)
	if result.Keys != 2 || !bytes.Contains(out, []byte("first")) || len(result.Doubts) != 1 || string(result.Gaps[0].Key) != "key:1" {
		t.Errorf("got %+v", result)
	}
}

func TestALostDatabaseNumberIsNoticed(t *testing.T) {
	file := snapshotOf(t, append(append(mixedKeys(12), []string{"SELECT", "3"}), mixedKeys(30)[12:]...))
	offset := keysOf(t, file)["3/page:12"].offset - 5
	copy(file[offset:], "\x99\x99\x99\x99\x99")
	result, _ := save(t, file, false)
	if result.Keys != 30 || !strings.Contains(result.Warnings[0], "18 keys more than the file announced") {
		t.Errorf("%d keys, warnings %q", result.Keys, result.Warnings)
	}
}

type countingReader struct {
	*bytes.Reader
	read int
}

func (c *countingReader) ReadAt(b []byte, offset int64) (int, error) {
	c.read += len(b)
	return c.Reader.ReadAt(b, offset)
}

func TestWorkIsLinear(t *testing.T) {
	// Every tenth byte starts a key whose value is a quarter of the file.
	const size = 1 << 20
	file := append([]byte("REDIS0009\x99"), bytes.Repeat([]byte("\x00\x03key\x80\x00\x04\x00\x01"), size/10)...)
	src := &countingReader{Reader: bytes.NewReader(file)}
	_, err := Snapshot(io.NewSectionReader(src, 0, int64(len(file))), rdb.ReaderOptions{})
	if must(t, err); src.read > 200*size {
		t.Errorf("it read the file %d times over", src.read/size)
	}
}

func FuzzSnapshot(f *testing.F) {
	file := snapshotOf(f, mixedKeys(12))
	f.Add(file[:len(file)-20], false)
	f.Add(append(bytes.Clone(file[30:]), firstCommand+"$1\r\n0\r\n"...), true)
	f.Fuzz(func(t *testing.T, damaged []byte, embedded bool) {
		save(t, damaged, embedded) // whatever it writes must be sound
	})
}
