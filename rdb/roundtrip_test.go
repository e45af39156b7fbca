package rdb

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/iotest"
	"time"

	"github.com/rdbkit/rdbkit/store"
)

const testNow = 1735689600000

func fixedClock() time.Time { return time.UnixMilli(testNow) }

func allFormats() (formats []Format) {
	for v := 1; v <= newestRedis; v++ {
		formats = append(formats, Format{Redis, v})
	}
	return append(formats, Format{Valkey, oldestValkey}, Format{Valkey, newestValkey})
}

// generator makes keys whose sizes and contents lie at the edges of encodings.
type generator struct{ *rand.Rand }

func pick[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g generator) integer() []byte {
	return strconv.AppendInt(nil, pick[int64](g, 1, -1)<<g.IntN(64)+g.Int64N(3)-1, 10)
}

func (g generator) text(long bool) []byte {
	n := pick(g, 0, 1, 5, 20, 21, 63, 64)
	switch {
	case g.IntN(3) == 0:
		return g.integer()
	case g.IntN(20) == 0:
		return []byte(pick(g, "-0", "007", "+1", "1.5", "9223372036854775808"))
	case long && g.IntN(6) == 0:
		n = pick(g, 65, 253, 254, 4095, 4096, 8192, 16378, 16383, 16384, 70000)
	}
	b, symbols := make([]byte, n), pick(g, 2, 256)
	for i := range b {
		b[i] = byte('a' + g.IntN(symbols))
	}
	return own(b)
}

func (g generator) elements(typ store.Type, deadlines bool) (elements []Element) {
	n, integers := pick(g, 1, 2, 9, 128, 129, 512, 513), g.IntN(4) == 0
	long, used, index := n < 10 && g.IntN(2) == 0, map[string]bool{}, uint64(0)
	for range n {
		el := Element{Value: g.text(long)}
		if integers {
			el.Value = strconv.AppendInt(nil, g.Int64()>>g.IntN(60), 10)
		}
		name := string(el.Value)
		switch typ {
		case store.Hash:
			if el.Field, el.Value = el.Value, g.text(long); deadlines && g.IntN(2) == 0 {
				el.Deadline, el.HasDeadline = pick[int64](g, 1, testNow, testNow+g.Int64N(1e9), maxFieldDeadline), true
			}
		case store.ZSet:
			el.Score = pick(g, 0, 1, -3, 0.1, 1e300, 5e-324, math.Inf(1), math.Inf(-1), g.NormFloat64(), 1<<53)
		case store.Array:
			el.Index = index + g.Uint64N(1<<g.IntN(54))
			index = el.Index + 1
		}
		if !used[name] || typ == store.List || typ == store.Array {
			elements = append(elements, el)
		}
		used[name] = true
	}
	return elements
}

func (g generator) stream(m *model) {
	info, id, n := &StreamInfo{}, StreamID{g.Uint64N(1 << 50), 0}, pick(g, 0, 1, 7, 250)
	for range n {
		if id.Seq++; g.IntN(2) == 0 {
			id = StreamID{id.Ms + 1 + g.Uint64N(1000), g.Uint64() >> (1 + g.IntN(63))}
		}
		fields := [][]byte{[]byte("a"), g.text(n < 10)}
		if g.IntN(4) == 0 {
			fields = append(fields, g.text(false), g.text(false))
		}
		m.Entries = append(m.Entries, StreamEntry{id, fields})
	}
	if info.Len, info.LastID, info.EntriesAdded = int64(n), id, uint64(n+g.IntN(2)); n > 0 {
		info.FirstID, info.MaxDeletedID = m.Entries[0].ID, StreamID{0, g.Uint64N(2)}
	}
	for i := range g.IntN(3) {
		group := StreamGroup{Name: fmt.Appendf(nil, "group%d", i), LastID: id, EntriesRead: pick(g, -1, int64(n))}
		for j := range 1 + g.IntN(3) {
			group.Consumers = append(group.Consumers, StreamConsumer{fmt.Appendf(nil, "c%d", j), testNow, pick[int64](g, -1, testNow)})
		}
		for _, e := range m.Entries[:g.IntN(n+1)] {
			p := StreamPending{e.ID, g.IntN(len(group.Consumers)+1) - 1, testNow - g.Int64N(1000), g.Uint64N(100)}
			if group.Pending = append(group.Pending, p); p.Consumer == released {
				group.Released = append([]StreamID{p.ID}, group.Released...)
			}
		}
		info.Groups = append(info.Groups, group)
	}
	if g.IntN(2) == 0 {
		info.Idempotency = &StreamIdempotency{60, 10, []StreamProducer{{[]byte("p"), []StreamMessage{{[]byte("m"), id}}}}, 4, 2}
	}
	m.Info = info
}

const (
	vectorsetID = "\x81\xBD\xE7\x2D\xA2\xBB\x1E\xB4\x00"
	moduleData  = "\x02\x07\x03abcd\x04abcdefgh\x05\x02hi\x00"
	keyMeta     = "\x01meta" + moduleData
)

func (g generator) keys(n int) (keys []model) {
	for i := range n {
		var m model
		m.DB, m.Key, m.Type = pick(g, 0, 0, 3, 70), fmt.Appendf(g.text(false), ":%d", i), store.Type(1+i%8)
		if g.IntN(2) == 0 {
			m.Deadline, m.HasDeadline = pick[int64](g, 0, -5, testNow, testNow+1, math.MaxInt64), true
		}
		switch g.IntN(6) {
		case 0:
			m.Idle, m.HasIdle = g.Int64N(1e6), true
		case 1:
			m.Freq, m.HasFreq = uint8(g.Uint32()), true
		case 2:
			m.Meta = []byte(keyMeta)
		}
		switch m.Type {
		case store.String:
			m.Text = g.text(true)
		case store.Module:
			m.Module, m.Text = "vectorset", []byte(vectorsetID+moduleData)
		case store.Stream:
			g.stream(&m)
		default:
			m.FieldDeadlines = m.Type == store.Hash && g.IntN(2) == 0
			m.Elements = g.elements(m.Type, m.FieldDeadlines)
			m.Len = pick(g, -1, int64(len(m.Elements)))
			if m.HasCursor = m.Type == store.Array && g.IntN(2) == 0; m.HasCursor {
				m.Cursor = g.Uint64N(1 << 40)
			}
		}
		keys = append(keys, m)
	}
	return keys
}

func TestEveryFormatRoundTrips(t *testing.T) {
	formats := allFormats()
	for seed, f := range formats {
		t.Run(f.String(), func(t *testing.T) {
			g := generator{rand.New(rand.NewPCG(uint64(seed), 1))}
			keys := heldBy(f, g.keys(96))
			opts := WriterOptions{Format: f, NoCompression: seed%3 == 0}
			file := encode(t, opts, keys...)
			must(t, check(file))
			assertSame(t, keys, decode(t, file))

			other := pick(g, formats...)
			assertSame(t, heldBy(other, keys), decode(t, converted(t, file, WriterOptions{Format: other})))

			saved, _, err := save(load(t, file), SaveOptions{WriterOptions: opts, KeepExpired: true})
			must(t, err)
			must(t, check(saved))
			assertSame(t, keys, decode(t, saved))
		})
	}
}

func TestPayloadsRoundTrip(t *testing.T) {
	opts := WriterOptions{Format: Format{Redis, 14}}
	keys := generator{rand.New(rand.NewPCG(7, 7))}.keys(120)
	r, s := open(t, encode(t, opts, keys...)), store.New(store.Options{Clock: func() time.Time { return time.UnixMilli(0) }})
	var got []model
	for _, want := range keys {
		rec, err := r.Next()
		must(t, err)
		payload, err := r.AppendPayload([]byte("kept"), WriterOptions{})
		must(t, err)
		payload, _ = bytes.CutPrefix(payload, []byte("kept"))
		must(t, CheckPayload(payload))
		must(t, RestoreKey(s, &Record{DB: rec.DB, Key: rec.Key}, payload))
		payload, err = DumpKey(nil, s, rec.DB, rec.Key, opts)
		must(t, err)
		pr, header, err := NewPayloadReader(payload)
		must(t, err)
		m, err := readModel(pr, header)
		must(t, err)
		want.Meta, want.Cursor, want.HasCursor = m.Meta, m.Cursor, m.HasCursor
		m.Record = want.Record
		got = append(got, m)
	}
	assertSame(t, keys, got)
}

func TestShortReadsChangeNothing(t *testing.T) {
	keys := generator{rand.New(rand.NewPCG(3, 3))}.keys(200)
	file := encode(t, WriterOptions{Format: Format{Redis, 14}, NoCompression: true}, keys...)
	if len(file) < 2*windowSize {
		t.Fatalf("a file of %d bytes does not swap windows twice", len(file))
	}
	for _, wrap := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.HalfReader, iotest.DataErrReader} {
		got, err := readModels(wrap(bytes.NewReader(file)), ReaderOptions{})
		must(t, err)
		assertSame(t, keys, got)
	}
}

func TestNextSkipsWhatIsLeft(t *testing.T) {
	for _, f := range []Format{{Redis, 6}, {Redis, 14}, {Valkey, 80}} {
		keys := heldBy(f, generator{rand.New(rand.NewPCG(5, 5))}.keys(100))
		r := open(t, encode(t, WriterOptions{Format: f}, keys...))
		for i, want := range keys {
			rec, err := r.Next()
			must(t, err)
			if !bytes.Equal(rec.Key, want.Key) {
				t.Fatalf("%v: key %d is %q, want %q", f, i, rec.Key, want.Key)
			}
			switch {
			case i%3 == 0 || rec.Type == store.Module:
			case rec.Type == store.String:
				_, _ = r.Read(make([]byte, 1))
			case rec.Type == store.Stream:
				for _, err := range r.Entries() {
					must(t, err)
					break
				}
			default:
				for _, err := range r.Elements() {
					must(t, err)
					break
				}
			}
		}
		if _, err := r.Next(); err != io.EOF { //nolint:errorlint // it must be io.EOF itself
			t.Fatalf("%v: after the last key: %v", f, err)
		}
	}
}

func TestLongStringsStream(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(9, 9))}
	var text []byte
	for len(text) < 5*windowSize {
		text = append(text, bytes.Repeat(g.text(true), 1+g.IntN(4))...)
	}
	key := model{Record: Record{Key: []byte("k"), Type: store.String}, Text: text}
	for _, plain := range []bool{true, false} {
		opts := WriterOptions{Format: Format{Redis, 9}, NoCompression: plain}
		file := encode(t, opts, key)
		if (len(file) > len(text)) != plain {
			t.Fatalf("NoCompression %v gave %d bytes for %d", plain, len(file), len(text))
		}
		if !bytes.Equal(converted(t, file, opts), file) {
			t.Error("a copy differs")
		}
		assertSame(t, []model{key}, decode(t, file))

		r, err := NewReader(iotest.HalfReader(bytes.NewReader(file)), ReaderOptions{})
		must(t, err)
		rec, err := r.Next()
		must(t, err)
		var out bytes.Buffer
		w, err := NewWriter(&out, opts)
		must(t, err)
		must(t, w.WriteRecord(rec))
		_, err = io.Copy(w, r)
		must(t, err)
		must(t, w.Close())
		assertSame(t, []model{key}, decode(t, out.Bytes()))

		saved, _, err := save(load(t, file), SaveOptions{})
		must(t, err)
		assertSame(t, []model{key}, decode(t, saved))
	}
}
