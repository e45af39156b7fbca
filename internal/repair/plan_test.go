package repair_test

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/logtest"
	"github.com/rdbkit/rdbkit/internal/logwalk"
	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/repair"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
	"github.com/rdbkit/rdbkit/replay"
	"github.com/rdbkit/rdbkit/store"
)

const (
	manifest = "appendonly.aof.manifest"
	base     = "appendonly.aof.2.base.aof"
	first    = "appendonly.aof.2.incr.aof"
	last     = "appendonly.aof.3.incr.aof"
	lines    = "file " + base + " seq 2 type b\nfile " + first + " seq 2 type i\nfile " + last + " seq 3 type i\n"
	gone     = "\x00gone"
)

var (
	of    = logtest.Of
	zeros = strings.Repeat("\x00", 50)
)

// folderWith returns a log that appends a, b and c to one key, with some files changed.
func folderWith(changes map[string]string) map[string]string {
	files := map[string]string{manifest: lines, base: of("#TS:100", "APPEND k a"), first: of("#TS:100", "APPEND k b"), last: of("#TS:200", "APPEND k c")}
	maps.Copy(files, changes)
	maps.DeleteFunc(files, func(_, content string) bool { return content == gone })
	return files
}

// row is a damaged folder, and the value of k after each mode. "" is a refusal.
type row struct {
	changes                     map[string]string
	kind                        repair.Kind
	cautious, truncate, salvage string
}

func mild(kind repair.Kind, want string, changes map[string]string) row {
	return row{changes, kind, want, want, want}
}

func rows() map[string]row {
	c, d := of("APPEND k c"), of("APPEND k d")
	stale := map[string]string{
		manifest: gone, "appendonly.aof.1.base.aof": of("APPEND k X"), "appendonly.aof.1.incr.aof": of("APPEND k Y"),
		"temp-rewriteaof-bg-7.aof": of("APPEND k Z"), "temp-appendonly.aof.incr": of("APPEND k Z"),
	}
	return map[string]row{
		"sound":            mild("", "abc", nil),
		"cut tail":         mild(repair.CutTail, "abc", map[string]string{last: c + d[:20]}),
		"zero-filled tail": mild(repair.ZeroFilledTail, "abc", map[string]string{last: c + d[:20] + zeros}),
		"zero-filled part": mild(repair.ZeroFilledTail, "ab", map[string]string{last: zeros}),
		"garbage tail":     mild(repair.GarbageTail, "abc", map[string]string{last: c + "\x9cjunk"}),
		"unfinished MULTI": mild(repair.OpenTransaction, "abc", map[string]string{last: c + of("MULTI") + d}),

		"middle":             {map[string]string{last: c + zeros + d}, repair.DamagedMiddle, "", "abc", "abcd"},
		"broken transaction": {map[string]string{last: of("MULTI") + c + zeros + c + of("EXEC") + d}, repair.DamagedMiddle, "", "ab", "abd"},
		"lying length":       {map[string]string{last: strings.Replace(c, "$1", "$9999", 1) + d}, repair.DamagedMiddle, "", "ab", "abd"},
		"damaged name":       {map[string]string{last: c + of("APPEMD k x")}, repair.DamagedCommand, "", "abc", "abc"},
		"wrong arity":        {map[string]string{last: of("APPEND k") + d}, repair.DamagedCommand, "", "ab", "abd"},
		"unknown command":    {map[string]string{last: of("FROBNICATE k") + d}, repair.UnknownCommand, "", "ab", "abd"},
		"cut earlier part":   {map[string]string{first: of("APPEND k b") + d[:9]}, repair.CutTail, "", "ab", "abc"},
		"two damaged parts":  {map[string]string{base: of("APPEND k a") + "junk", last: c + d[:9]}, repair.GarbageTail, "", "a", "abc"},
		"missing part":       {map[string]string{first: gone}, repair.MissingPart, "", "a", "ac"},
		"missing base":       {map[string]string{base: gone}, repair.MissingPart, "", "", "bc"},
		"text mode":          {map[string]string{last: strings.ReplaceAll(c, "\r\n", "\n")}, repair.TextMode, "", "", ""},

		"no manifest":          mild(repair.BadManifest, "abc", stale),
		"empty manifest":       mild(repair.BadManifest, "abc", map[string]string{manifest: ""}),
		"torn manifest":        mild(repair.BadManifest, "abc", map[string]string{manifest: lines[:60] + zeros}),
		"torn at a line end":   mild(repair.BadManifest, "abc", map[string]string{manifest: lines[:strings.Index(lines, "file "+first)]}),
		"manifest with a BOM":  mild(repair.BadManifest, "abc", map[string]string{manifest: "\xef\xbb\xbf" + lines}),
		"name outside":         mild(repair.BadManifest, "abc", map[string]string{manifest: strings.Replace(lines, first, "../"+first, 1)}),
		"manifest and tail":    mild(repair.BadManifest, "abc", map[string]string{manifest: gone, last: c + d[:9]}),
		"stale by its time":    mild(repair.BadManifest, "ac", map[string]string{manifest: gone, first: of("#TS:50", "APPEND k b")}),
		"damaged newest base":  mild(repair.BadManifest, "abc", map[string]string{manifest: gone, "appendonly.aof.3.base.rdb": "REDIS0010\xfa"}),
		"no manifest or base":  {map[string]string{manifest: gone, base: gone}, repair.BadManifest, "", "", "bc"},
		"no manifest, and gap": {map[string]string{manifest: gone, "appendonly.aof.5.incr.aof": d}, repair.BadManifest, "", "abc", "abcd"},
	}
}

func (r row) wants() map[repair.Mode]string {
	return map[repair.Mode]string{repair.Cautious: r.cautious, repair.Truncate: r.truncate, repair.Salvage: r.salvage}
}

// valueIn checks the log in dir and returns what it makes of k.
func valueIn(fsys vfs.FS, dir string) (string, error) {
	if err := repair.CheckManifest(fsys, path.Join(dir, manifest)); err != nil {
		return "", err
	}
	s := store.New(store.Options{})
	for _, read := range []func(*aof.Reader) error{
		func(r *aof.Reader) error { _, err := repair.Check(r, repair.Scope{}); return err },
		func(r *aof.Reader) error { _, err := replay.Log(r, s, replay.Options{}); return err },
	} {
		r, err := aof.Open(vfs.Sub(fsys, dir), manifest, aof.ReaderOptions{})
		if err != nil {
			return "", err
		}
		if err := errors.Join(read(r), r.Close()); err != nil {
			return "", err
		}
	}
	value, _ := s.DB(0).Get("k")
	return string(value), nil
}

func inPlace(fsys vfs.FS, dir string, opts repair.Options) (*repair.Report, error) {
	p, err := repair.ForFolder(fsys, dir, manifest, opts)
	if err != nil {
		return nil, err
	}
	return &p.Report, errors.Join(p.InPlace(), p.Close())
}

// copyOf writes the result of a repair to the folder "out".
func copyOf(m *vfstest.FS, opts repair.Options) error {
	p, err := repair.ForFolder(m, ".", manifest, opts)
	if err != nil {
		return err
	}
	out, err := vfs.CreateFolder(m, "out", vfs.Options{}, repair.IsLogFile)
	if err != nil {
		return err
	}
	defer out.Abort()
	return errors.Join(p.WriteFolder(out.Create), out.Commit(), p.Close())
}

func TestEachKindOfDamageInEachMode(t *testing.T) {
	for name, r := range rows() {
		for mode, want := range r.wants() {
			files := folderWith(r.changes)
			m := vfstest.With(t, files)
			_, checkErr := valueIn(m, ".")
			if repair.KindOf(checkErr) != r.kind {
				t.Errorf("%s: check found %v, want %s", name, checkErr, r.kind)
			}
			err := copyOf(m, repair.Options{Mode: mode})
			if refusal, refused := errors.AsType[*repair.Refusal](err); refused && want == "" {
				if refusal.Report.Problems[0].Kind != r.kind || !maps.Equal(m.Files(), files) {
					t.Errorf("%s, %s: refused with %+v, and left %q", name, mode, refusal.Report, m.Files())
				}
				continue
			}
			if got, checkErr := valueIn(m, "out"); err != nil || checkErr != nil || got != want {
				t.Errorf("%s, %s: got %q, %v, %v; want %q", name, mode, got, err, checkErr, want)
			}
		}
	}
}

func TestServerStartsOnEachRepair(t *testing.T) {
	for name, r := range rows() {
		wants := r.wants()
		if r.cautious != "" {
			wants = map[repair.Mode]string{repair.Cautious: r.cautious}
		}
		for mode, want := range wants {
			if want == "" {
				continue
			}
			t.Run(name+" "+string(mode), func(t *testing.T) {
				t.Parallel()
				dir := logtest.Folder(t, folderWith(r.changes))
				if _, err := inPlace(vfs.OS, dir, repair.Options{Mode: mode}); err != nil {
					t.Fatal(err)
				}
				server := redistest.Start(t, redistest.Options{AOF: dir, Args: []string{"--aof-load-truncated", "no"}})
				if got := string(server.Do("GET", "k").Str); got != want {
					t.Errorf("the server holds %q, want %q", got, want)
				}
			})
		}
	}
}

// After a crash at any point the log is the finished one or still shows damage,
// no byte of the old one is lost, and a second run completes the job.
func TestInPlaceSurvivesCrashes(t *testing.T) {
	all := rows()
	for _, name := range []string{"cut tail", "middle", "cut earlier part", "two damaged parts", "missing part", "no manifest", "manifest and tail"} {
		for mode, want := range all[name].wants() {
			if want == "" || mode != repair.Cautious && all[name].cautious != "" {
				continue
			}
			t.Run(name+" "+string(mode), func(t *testing.T) {
				files, opts := folderWith(all[name].changes), repair.Options{Mode: mode}
				job := func(m *vfstest.FS) error { _, err := inPlace(m, ".", opts); return err }
				vfstest.EachCrash(t, vfstest.With(t, files), job, func(m *vfstest.FS, jobErr error) error {
					left := slices.Collect(maps.Values(m.Files()))
					for file, content := range files {
						if !slices.Contains(left, content) {
							return fmt.Errorf("%s is lost", file)
						}
					}
					got, err := valueIn(m, ".")
					if err != nil && jobErr != nil {
						err = job(m)
						got, _ = valueIn(m, ".")
					}
					if err != nil || got != want {
						return fmt.Errorf("got %q, %w; want %q", got, err, want)
					}
					return nil
				})
			})
		}
	}
}

func TestReportAndCutFile(t *testing.T) {
	head, broken := of("#TS:200", "SELECT 0"), of("MULTI", "APPEND k x")+zeros+of("EXEC")
	m := vfstest.With(t, folderWith(map[string]string{last: head + broken + of("#TS:300", "APPEND k c") + "*3"}))
	_, err := inPlace(m, ".", repair.Options{})
	refusal, _ := errors.AsType[*repair.Refusal](err)
	if refusal == nil || len(refusal.Report.Choices) != 2 || refusal.Report.Choices[0].LostCommands != 5 || refusal.Report.Choices[1].LostCommands != 4 {
		t.Fatalf("got %v, %+v", err, refusal)
	}
	report, err := inPlace(m, ".", repair.Options{Mode: repair.Salvage})
	if err != nil {
		t.Fatal(err)
	}
	if l := report.Losses[0]; l.File != last || l.Offset != int64(len(head)) || l.Bytes != int64(len(broken)) || l.After != 200_000 || l.Before != 300_000 || !l.Transaction {
		t.Errorf("got %+v", l)
	}
	if cut := m.Files()[report.CutFile]; cut != broken+"*3" || len(report.Warnings) != 1 || !strings.Contains(report.Warnings[0], "database number is uncertain") {
		t.Errorf("the cut file holds %q; report %+v", cut, report)
	}
}

func TestMaxLoss(t *testing.T) {
	files := folderWith(map[string]string{last: of("APPEND k c") + zeros})
	for limit, allowed := range map[string]bool{"50": true, "49": false, "0": false, "40%": true, "10%": false} {
		budget, err := repair.ParseBudget(limit)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := inPlace(vfstest.With(t, files), ".", repair.Options{MaxLoss: budget}); (err == nil) != allowed {
			t.Errorf("limit %s: got %v", limit, err)
		}
	}
	for _, limit := range []string{"", "-1%", "101%", "NaN%", "lots"} {
		if _, err := repair.ParseBudget(limit); err == nil {
			t.Errorf("%q was accepted", limit)
		}
	}
}

func TestScope(t *testing.T) {
	until := int64(150_000)
	for want, scope := range map[string]repair.Scope{"ab": {Stop: logwalk.Stop{Until: &until}}, "abcd": {Skip: []string{"flushall"}}} {
		m := vfstest.With(t, folderWith(map[string]string{last: of("#TS:200", "MULTI", "APPEND k c", "FLUSHALL", "EXEC", "APPEND k d")}))
		report, err := inPlace(m, ".", repair.Options{Scope: scope, MaxLoss: &repair.Budget{}})
		if got, checkErr := valueIn(m, "."); cmp.Or(err, checkErr) != nil || got != want || !report.Losses[0].Requested {
			t.Errorf("got %q, %v, %v; want %q", got, err, checkErr, want)
		}
	}
}

func TestFullDiskStillCutsATail(t *testing.T) {
	whole := strings.Repeat(of("APPEND k c"), 100)
	m := vfstest.With(t, map[string]string{"log": whole + "*3\r"})
	m.SetCapacity(int64(len(whole)) + 100)
	p, err := repair.ForFile(m, "log", repair.Options{})
	if err == nil {
		err = p.InPlace()
	}
	if left := m.Crash(vfstest.LoseAll).Files(); err != nil || !maps.Equal(left, map[string]string{"log": whole, "log.cut": "*3\r"}) {
		t.Errorf("got %v, and left %.200q", err, left)
	}
}

func TestAFileThatGrowsMeanwhileIsLeftAlone(t *testing.T) {
	torn := of("SET k v")[:20]
	m := vfstest.With(t, map[string]string{"log": torn})
	p, err := repair.ForFile(m, "log", repair.Options{})
	f, appendErr := m.Append("log")
	if err = cmp.Or(err, appendErr); err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(f, of("SET k v")[20:])
	if err := p.InPlace(); !errors.Is(err, vfs.ErrChanged) || m.Files()["log"] != of("SET k v") {
		t.Errorf("got %v, and left %q", err, m.Files())
	}
}

func TestDamagedSnapshotIsNeverCutAway(t *testing.T) {
	snapshot, err := os.ReadFile("../../fixtures/shop-log/appendonly.aof.2.base.rdb")
	if err != nil {
		t.Fatal(err)
	}
	for _, tail := range []string{"", of("#TS:5", "SELECT 0", "SET k v")} {
		for _, wiped := range []int{1, 9, 200} {
			log := strings.Repeat("\x00", wiped) + string(snapshot[wiped:]) + tail
			if got, err := mend(log, repair.Salvage); err != nil || !strings.HasPrefix(got, "REDIS") || !strings.HasSuffix(got, tail) {
				t.Errorf("%d bytes wiped: salvaged %.40q, %v", wiped, got, err)
			}
			for _, mode := range []repair.Mode{repair.Cautious, repair.Truncate} {
				_, err := mend(log, mode)
				if refusal, _ := errors.AsType[*repair.Refusal](err); refusal == nil || refusal.Report.Problems[0].Kind != repair.DamagedSnapshot {
					t.Errorf("%d bytes wiped, %s: got %v", wiped, mode, err)
				}
			}
		}
	}
}

func mend(log string, mode repair.Mode) (string, error) {
	p, err := repair.ForContent(nil, "log", io.NewSectionReader(strings.NewReader(log), 0, int64(len(log))), repair.Options{Mode: mode})
	if err != nil {
		return "", err
	}
	var out strings.Builder
	err = p.WriteFile(&out)
	return out.String(), err
}

var sample = of("#TS:100", "SELECT 1", "SET a 1 PXAT 4102444800000", "MULTI", "RPUSH l x y", "#TS:101", "HSET h f v", "EXEC",
	`SET trap "\r\n*1\r\n$8\r\nFLUSHALL\r\n"`, "ZADD z 1.5 m", "DEL a")

func TestEveryCutIsMendedWithoutAFlag(t *testing.T) {
	for n := range len(sample) + 1 {
		for _, fill := range []string{"", zeros} {
			got, err := mend(sample[:n]+fill, repair.Cautious)
			if _, checkErr := repair.Check(aof.NewReader(strings.NewReader(got), aof.ReaderOptions{}), repair.Scope{}); cmp.Or(err, checkErr) != nil || !strings.HasPrefix(sample[:n], got) {
				t.Errorf("cut at %d, %d zeros: got %q, %v, %v", n, len(fill), got, err, checkErr)
			}
		}
	}
}

func TestEveryCutOfAManifestIsMended(t *testing.T) {
	for n := range len(lines) {
		m := vfstest.With(t, folderWith(map[string]string{manifest: lines[:n]}))
		if _, err := inPlace(m, ".", repair.Options{}); err != nil || m.Files()[manifest] != lines {
			t.Errorf("cut at %d: got %q, %v", n, m.Files()[manifest], err)
		}
	}
}

// Whatever byte is flipped, the result passes the check and holds no command
// from inside a value. A real server then starts on all the results in a row.
func TestEveryFlippedByteIsMended(t *testing.T) {
	var all strings.Builder
	for i := range len(sample) {
		for _, mask := range []byte{0x01, 0x08, 0x20, 0xff} {
			for _, mode := range []repair.Mode{repair.Truncate, repair.Salvage} {
				got, err := mend(sample[:i]+string([]byte{sample[i] ^ mask})+sample[i+1:], mode)
				_, checkErr := repair.Check(aof.NewReader(strings.NewReader(got), aof.ReaderOptions{}), repair.Scope{Entry: func(e *aof.Entry) {
					if e.Kind == aof.Command && string(e.Args[0]) == "FLUSHALL" && mode == repair.Salvage {
						t.Errorf("byte %d ^ %#x: a value became a command", i, mask)
					}
				}})
				if cmp.Or(err, checkErr) != nil {
					t.Errorf("byte %d ^ %#x, %s: %v, %v", i, mask, mode, err, checkErr)
				}
				all.WriteString(got)
			}
		}
	}
	log := filepath.Join(logtest.Folder(t, map[string]string{"log": all.String() + of("SELECT 0", "SET end 1")}), "log")
	server := redistest.Start(t, redistest.Options{AOF: log, Args: []string{"--aof-load-truncated", "no"}})
	if got := server.Do("EXISTS", "end").Int; got != 1 {
		t.Error("the server did not reach the end")
	}
}
