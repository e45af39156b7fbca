package rdb

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/store"
)

// serve starts a real server that checks every byte of file as it loads it.
func serve(t *testing.T, file []byte) *redistest.Server {
	t.Helper()
	path := filepath.Join(t.TempDir(), "dump.rdb")
	must(t, os.WriteFile(path, file, 0o600))
	return redistest.Start(t, redistest.Options{RDB: path, Replica: true, Args: []string{"--sanitize-dump-payload", "yes", "--databases", "100"}})
}

// savedBy returns the keys of a server as its own snapshot has them.
func savedBy(t *testing.T, server *redistest.Server) (Format, []model) {
	t.Helper()
	server.Do("SAVE")
	file, err := os.ReadFile(filepath.Join(server.Dir, "dump.rdb"))
	must(t, err)
	return open(t, file).Format(), decode(t, file)
}

// plainKeys returns random keys that a server without modules keeps as they are.
func plainKeys(seed uint64) []model {
	const year2100 = 4102444800000
	keys := generator{rand.New(rand.NewPCG(seed, 2))}.keys(120)
	for i := range keys {
		m := &keys[i]
		m.Idle, m.HasIdle, m.Freq, m.HasFreq, m.Meta = 0, false, 0, false, nil
		if m.HasDeadline {
			m.Deadline = year2100 + int64(i)
		}
		for j := range m.Elements {
			if el := &m.Elements[j]; el.HasDeadline {
				el.Deadline = year2100 + el.Deadline%1000
			}
		}
	}
	return slices.DeleteFunc(keys, func(m model) bool { return m.Type == store.Module })
}

func TestARealServerLoadsWhatIsWritten(t *testing.T) {
	own, _ := savedBy(t, redistest.Start(t, redistest.Options{}))
	for _, f := range []Format{{Redis, 6}, {Redis, 7}, {Redis, 9}, own} {
		keys, opts := heldBy(f, plainKeys(uint64(f.Version))), WriterOptions{Format: f}
		written := encode(t, opts, keys...)
		saved, _, err := save(load(t, written), SaveOptions{WriterOptions: opts})
		must(t, err)
		for _, file := range [][]byte{written, saved} {
			server := serve(t, file)
			_, got := savedBy(t, server)
			assertSame(t, keys, heldBy(f, got))
			server.Kill()
		}
	}
}

func TestARealServerLoadsConvertedFixtures(t *testing.T) {
	release := target(t, "redis-7.0")
	for _, name := range fixtures {
		file := converted(t, fixture(t, name), WriterOptions{Target: release})
		want := slices.DeleteFunc(decode(t, file), func(m model) bool { return m.Type == store.Module })
		if len(want) != len(decode(t, file)) {
			file = encode(t, WriterOptions{Target: release}, want...)
		}
		for i := range want {
			want[i].Idle, want[i].HasIdle, want[i].Freq, want[i].HasFreq = 0, false, 0, false
		}
		server := serve(t, file)
		_, got := savedBy(t, server)
		assertSame(t, want, heldBy(release.Format(), got))
		server.Kill()
	}
}

func TestARealServerSharesPayloads(t *testing.T) {
	opts := WriterOptions{Target: target(t, "redis-7.0")}
	server := redistest.Start(t, redistest.Options{Args: []string{"--sanitize-dump-payload", "yes"}})
	keys := heldBy(opts.Target.Format(), plainKeys(1))
	for i := range keys {
		keys[i].DB, keys[i].Deadline, keys[i].HasDeadline = 0, 0, false
	}
	r, s := open(t, encode(t, WriterOptions{Format: Format{Redis, 14}}, keys...)), store.New(store.Options{})
	for range keys {
		rec, err := r.Next()
		must(t, err)
		payload, err := r.AppendPayload(nil, opts)
		must(t, err)
		server.Do("RESTORE", rec.Key, 0, payload)
		must(t, RestoreKey(s, rec, server.Do("DUMP", rec.Key).Str))
		payload, err = DumpKey(nil, s, 0, rec.Key, opts)
		must(t, err)
		server.Do("RESTORE", rec.Key, 0, payload, "REPLACE")
	}
	_, got := savedBy(t, server)
	assertSame(t, keys, heldBy(opts.Target.Format(), got))

	code := []byte("#!lua name=lib\nredis.register_function('one', function() return 1 end)")
	payload, err := DumpFunctions(nil, [][]byte{code}, opts)
	must(t, err)
	server.Do("FUNCTION", "RESTORE", payload)
	libraries, err := ParseFunctions(server.Do("FUNCTION", "DUMP").Str)
	if must(t, err); len(libraries) != 1 || !bytes.Equal(libraries[0], code) {
		t.Errorf("libraries = %q", libraries)
	}
}

func TestPayloadFooters(t *testing.T) {
	const v = "\x00\x01v\x0A\x00\x91\x08\xCE\xB2\x19\x38\x8A\xCE" // DUMP of "v" on Redis 7.0
	must(t, CheckPayload([]byte(v)))
	for _, bad := range []string{"", v[:9], "\x00\x01w" + v[3:]} {
		if err := CheckPayload([]byte(bad)); !errors.Is(err, ErrChecksum) {
			t.Errorf("%q: %v", bad, err)
		}
	}
	if err := CheckPayload([]byte("\x00\x01v\x20\x00" + le64(0))); !errors.As(err, new(*UnsupportedError)) {
		t.Errorf("version 32: %v", err)
	}
	if payload, err := DumpKey(nil, store.New(store.Options{}), 0, []byte("missing"), WriterOptions{}); payload != nil || err != nil {
		t.Errorf("a missing key: %q, %v", payload, err)
	}
}
