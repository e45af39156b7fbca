package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/store"
)

// expiring has a key, a field and a whole hash that are expired at testNow.
func expiring() []model {
	text := func(name string, deadline int64) model {
		return model{Record: Record{Key: []byte(name), Type: store.String, Deadline: deadline, HasDeadline: true}}
	}
	hash := func(name string, deadlines ...int64) model {
		m := model{Record: Record{Key: []byte(name), Type: store.Hash, FieldDeadlines: true}}
		for i, deadline := range deadlines {
			m.Elements = append(m.Elements, Element{Field: []byte{byte('a' + i)}, Deadline: deadline, HasDeadline: true})
		}
		return m
	}
	return []model{text("alive", testNow), hash("part", testNow, testNow-1), text("gone", testNow-1), hash("none", 1, 2)}
}

func TestOnlyAMasterDropsWhatIsExpired(t *testing.T) {
	all, alive := expiring(), expiring()[:2]
	alive[1].Elements = alive[1].Elements[:1]
	file := encode(t, WriterOptions{Format: Format{Redis, 12}}, all...)

	master := store.New(store.Options{Clock: fixedClock})
	loaded, err := Load(open(t, file), master, LoadOptions{})
	if must(t, err); loaded.Loaded != 2 || loaded.SkippedExpired != 2 || loaded.SkippedFields != 3 {
		t.Errorf("a master's load: %+v", loaded)
	}
	out, _, err := save(master, SaveOptions{KeepExpired: true})
	must(t, err)
	assertSame(t, alive, decode(t, out))

	whole := load(t, file)
	out, saved, err := save(whole, SaveOptions{})
	if must(t, err); saved != (SaveResult{Format: Format{Redis, 12}, Saved: 2, SkippedExpired: 2, SkippedFields: 3}) {
		t.Errorf("a master's save: %+v", saved)
	}
	assertSame(t, alive, decode(t, out))
	out, _, err = save(whole, SaveOptions{KeepExpired: true})
	must(t, err)
	assertSame(t, all, decode(t, out))

	if _, _, err := save(whole, SaveOptions{WriterOptions: WriterOptions{Format: Format{Redis, 11}}}); !errors.As(err, new(*LossError)) {
		t.Errorf("saving field deadlines as RDB 11: %v", err)
	}
}

func TestAnExpiredCopyOfAKeyIsNoDuplicate(t *testing.T) {
	file := build("REDIS0009", "\xFC", le64(1), "\x00\x01k\x01a", "\x00\x01k\x01b")
	_, err := Load(open(t, file), store.New(store.Options{}), LoadOptions{Role: store.Master})
	must(t, err)
	if _, err := Load(open(t, file), store.New(store.Options{}), LoadOptions{Role: store.Replica}); !errors.Is(err, ErrDuplicate) {
		t.Errorf("a replica: %v", err)
	}
}

func TestWhatIsNotAKeySurvivesLoadAndSave(t *testing.T) {
	before, after := "\xF7"+vectorsetID+"\x02\x01"+moduleData, "\xF7"+vectorsetID+"\x02\x02"+moduleData
	records := before + "\xF5" + str("#!lua name=a") + "\xFE\x00\xFB\x01\x00\x00\x01k\x01v" + after + "\xFA\x03lua" + str("return 1")
	s := store.New(store.Options{})
	loaded, err := Load(open(t, build("REDIS0010", "\xFA\x01a\x01b", records, "\x02\x01e\x00")), s, LoadOptions{})
	if must(t, err); !reflect.DeepEqual(loaded, LoadResult{Loaded: 1, SkippedEmpty: 1, Aux: map[string]string{"a": "b"}}) {
		t.Errorf("loaded %+v", loaded)
	}
	out, _, err := save(s, SaveOptions{Now: 5000, Aux: map[string]string{"redis-bits": "32"}})
	must(t, err)
	if want := build("REDIS0010", "\xFA\x0Aredis-bits\xC0\x20\xFA\x05ctime\xC0\x05", records); !bytes.Equal(out, want) {
		t.Errorf("saved %q\n want %q", out, want)
	}
}

func TestFormatFor(t *testing.T) {
	stream := func(info StreamInfo) model { return model{Record: Record{Type: store.Stream}, Info: &info} }
	v9, v80 := Format{Redis, 9}, Format{Valkey, 80}
	for _, c := range []struct {
		key         model
		floor       Format
		data, exact int
	}{
		{collection(store.Set, 3, "m%d"), v9, 9, 9},
		{model{Record: Record{Type: store.String, HasIdle: true}}, Format{Redis, 6}, 6, 9},
		{stream(StreamInfo{}), Format{Redis, 6}, 9, 9},
		{stream(StreamInfo{EntriesAdded: 2}), v9, 9, 10},
		{stream(StreamInfo{Groups: []StreamGroup{{Consumers: []StreamConsumer{{ActiveAt: -1}}}}}), v9, 9, 11},
		{stream(StreamInfo{Idempotency: &StreamIdempotency{Seconds: 1, MaxSize: 1}}), v80, 80, 13},
		{expiring()[1], v9, 12, 12},
		{expiring()[1], v80, 80, 80},
		{model{Record: Record{Type: store.String, Meta: []byte(keyMeta)}}, v9, 13, 13},
		{collection(store.Array, 1, "%d"), v80, 14, 14},
	} {
		snap := load(t, encode(t, WriterOptions{Format: Format{Redis, 14}}, c.key)).Snapshot()
		if data, exact := FormatFor(snap, c.floor); data.Version != c.data || exact.Version != c.exact {
			t.Errorf("%s from %v: got %v and %v, want %d and %d", c.key.describe(), c.floor, data, exact, c.data, c.exact)
		}
		snap.Release()
	}
}

// Most collections are decoded on other goroutines, which must not show.
func TestLoadKeepsTheKeysBeforeTheFirstProblem(t *testing.T) {
	const keys, bad = 30_000, 23_456
	set := func(name int, second string) string {
		return "\x14" + str(fmt.Sprint(name)) + packed("a", second, strings.Repeat("x", 40))
	}
	const expired = "\xFC\x01\x00\x00\x00\x00\x00\x00\x00"
	for problem, record := range map[string]string{"": set(bad, "b"), "duplicate member": set(bad, "a"), "duplicate key": set(bad-1, "b")} {
		var records strings.Builder
		for i := range keys {
			switch {
			case i == bad:
				records.WriteString(record)
			case i%1000 == 0:
				records.WriteString(fmt.Sprintf("\xFE%c", i/1000%3) + expired + set(i, "b"))
			case i%7 == 0:
				records.WriteString("\x00" + str(fmt.Sprint(i)) + str("text"))
			default:
				records.WriteString(set(i, "b"))
			}
		}
		s := store.New(store.Options{})
		got, err := Load(open(t, build("REDIS0011", records.String())), s, LoadOptions{Role: store.Master})
		want := int64(keys - keys/1000)
		if damage, _ := errors.AsType[*CorruptError](err); problem != "" {
			if want = bad - bad/1000 - 1; damage == nil || damage.Keys != bad || !strings.Contains(err.Error(), problem) {
				t.Errorf("%s: got %v", problem, err)
			}
		} else if err != nil || got.SkippedExpired != keys/1000 || keyspace.Of(s).DB(1).Len() != int(want)/3 {
			t.Errorf("got %+v, %v", got, err)
		}
		if held := keyspace.Of(s).DB(0).Len() + keyspace.Of(s).DB(1).Len() + keyspace.Of(s).DB(2).Len(); got.Loaded != want || int64(held) != want {
			t.Errorf("%s: %d keys are counted and %d held, not %d", problem, got.Loaded, held, want)
		}
	}
}

func TestATinyStringLimitLosesNoKeySilently(t *testing.T) {
	var records strings.Builder
	for i := range 60_000 {
		member := "a"
		if i == 50_000 {
			member = strings.Repeat("x", 40)
		}
		records.WriteString("\x14" + str(fmt.Sprint(i)) + packed(member))
	}
	for name, read := range map[string]func(*Reader) error{
		"check": func(r *Reader) error { return Check(r, nil) },
		"load": func(r *Reader) error {
			_, err := Load(r, store.New(store.Options{}), LoadOptions{})
			return err
		},
	} {
		r, err := NewReader(bytes.NewReader(build("REDIS0011", records.String())), ReaderOptions{MaxString: 32})
		must(t, err)
		if err := read(r); !errors.Is(err, ErrStringLimit) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}
