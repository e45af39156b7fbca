package live

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/slot"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestParseURL(t *testing.T) {
	for text, want := range map[string]string{
		"redis://host":                     "host:6379 -1  ",
		"redis://[::1]:7/3":                "[::1]:7 3  ",
		"redis://secret@host/":             "host:6379 -1  secret",
		"valkeys://ann:a%40b@host":         "host:6379 -1 ann a@b",
		"redis://ann:p/a@s:%@host":         "host:6379 -1 ann p/a@s:%",
		"redis://":                         "",
		"redis://:6379":                    "",
		"redis://ann:secret":               "",
		"redis://host:0":                   "",
		"redis://host/secret":              "",
		"redis://host:1?password=secret@x": "",
		"http://host":                      "",
	} {
		got := ""
		if e, err := ParseURL(text, Options{}); err == nil {
			got = strings.Join([]string{e.addr(), strconv.Itoa(e.db), e.opts.User, e.opts.Password}, " ")
		} else if strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: the error shows the password: %v", text, err)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func FuzzParseURL(f *testing.F) {
	f.Add("redis://ann:pw@[::1]:7/3")
	f.Add("rediss://host")
	f.Fuzz(func(t *testing.T, text string) {
		if e, err := ParseURL(text, Options{}); err == nil && e.host == "" {
			t.Errorf("%q has no host", text)
		}
	})
}

func TestReleaseOfAServer(t *testing.T) {
	for info, want := range map[string]string{
		"redis_version:7.2.4\r\nvalkey_version:9.0.1\r\n": "valkey-9.0",
		"redis_version:8.10.0\r\n":                        "redis-8.10",
		"redis_version:7.1.0\r\n":                         "redis-7.0",
		"redis_version:2.6.17\r\n":                        "",
	} {
		var n node
		if n.readInfo(info); n.target().String() != want {
			t.Errorf("%q: got %q, want %q", info, n.target(), want)
		}
	}
}

func TestTempNameKeepsTheSlot(t *testing.T) {
	l := &Loader{layout: &layout{owners: []string{}}}
	for _, key := range []string{"", "plain", "{tag}a", "open{", "{}empty", "close}", "}{"} {
		if name := l.tempName([]byte(key)); slot.Of([]byte(name)) != slot.Of([]byte(key)) {
			t.Errorf("%q is not in the slot of %q", name, key)
		}
	}
}

func TestRelayOutlastsAStalledReader(t *testing.T) {
	want, written := bytes.Repeat([]byte("0123456"), relayChunk), make(chan struct{})
	r := startRelay(t.Context(), time.Millisecond, func(_ context.Context, w io.Writer) error {
		defer close(written)
		_, err := w.Write(want)
		return err
	})
	<-written
	if got, err := io.ReadAll(r); errors.Join(err, r.Close()) != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d of %d bytes: %v", len(got), len(want), err)
	}
}

func TestSilentServerTimesOut(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { _ = listener.Close() }()
	e := must(ParseURL("redis://"+listener.Addr().String(), Options{Timeout: 50 * time.Millisecond}))
	if _, err := e.Read(t.Context(), nil); !errors.Is(err, ErrTimeout) {
		t.Errorf("got %v", err)
	}
}

func putString(l *Loader, key string) error {
	var file bytes.Buffer
	w := must(rdb.NewWriter(&file, rdb.WriterOptions{Format: rdb.Format{Version: 9}}))
	if err := errors.Join(w.WriteRecord(&rdb.Record{Key: []byte(key), Type: store.String}), w.Close()); err != nil {
		return err
	}
	r := must(rdb.NewReader(&file, rdb.ReaderOptions{}))
	return l.Put(must(r.Next()), r)
}

func TestLoadFollowsASlotThatMoves(t *testing.T) {
	t.Parallel()
	nodes := redistest.StartCluster(t, 2, redistest.Options{})
	l := must(must(ParseURL(nodes[0].URL(), Options{})).NewLoader(t.Context(), LoadOptions{}))
	to, from := nodes[0], nodes[1]
	toID, fromID := to.Do("CLUSTER", "MYID").Str, from.Do("CLUSTER", "MYID").Str
	moving, moved := slot.Of([]byte("foo")), slot.Of([]byte("a")) // both in the upper half
	to.Do("CLUSTER", "SETSLOT", moving, "IMPORTING", fromID)
	from.Do("CLUSTER", "SETSLOT", moving, "MIGRATING", toID)
	to.Do("CLUSTER", "SETSLOT", moved, "IMPORTING", fromID)
	to.Do("CLUSTER", "SETSLOT", moved, "NODE", toID)
	from.Do("CLUSTER", "SETSLOT", moved, "NODE", toID)
	result, err := l.Finish(errors.Join(putString(l, "foo"), putString(l, "a")))
	if err != nil || result.Loaded != 2 || to.Do("DBSIZE").Int != 2 {
		t.Errorf("got %+v, %v", result, err)
	}
}
