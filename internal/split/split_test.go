package split

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/convert"
	"github.com/rdbkit/rdbkit/internal/slot"
	"github.com/rdbkit/rdbkit/internal/source"
	"github.com/rdbkit/rdbkit/internal/vfs"
	"github.com/rdbkit/rdbkit/internal/vfs/vfstest"
	"github.com/rdbkit/rdbkit/rdb"
)

var byColon = ByPrefix{Separator: []byte(":"), Depth: 1}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// splitKeys splits some strings and a function library into the folder "out".
func splitKeys(t *testing.T, fsys vfs.FS, rule Rule, keys []string) (Result, error) {
	records := bytes.NewBufferString(`{"type":"function","name":"lib","value":"#!lua name=lib\n"}` + "\n")
	for _, key := range keys {
		fmt.Fprintf(records, `{"db":0,"key":%q,"type":"string","value":"v"}`+"\n", key)
	}
	flow, err := convert.Open([]string{source.StandardInput}, source.Options{Stdin: records}, convert.Plan{})
	must(t, err)
	defer func() { must(t, flow.Close()) }()
	folder, err := vfs.CreateFolder(fsys, "out", vfs.Options{}, IsPart)
	if err != nil {
		return Result{}, err
	}
	defer folder.Abort()
	result, err := (&Job{Convert: convert.Job{Flow: flow}, Rule: rule, MaxParts: 1000}).Run(folder)
	if err == nil {
		err = folder.Commit()
	}
	return result, err
}

// namesIn returns the names of the libraries and keys in a part.
func namesIn(t *testing.T, fsys vfs.FS, part Part) (names []string) {
	content, err := vfs.ReadFile(fsys, "out/"+part.File)
	must(t, err)
	r, err := rdb.NewReader(bytes.NewReader(content), rdb.ReaderOptions{})
	must(t, err)
	must(t, rdb.Check(r, func(rec *rdb.Record) error {
		if rec.Kind == rdb.KindKey || rec.Kind == rdb.KindFunction {
			names = append(names, string(rec.Key))
		}
		return nil
	}))
	if int64(len(content)) != part.Bytes || int64(len(names)) != part.Keys+1 {
		t.Errorf("%+v has %d bytes and %v", part, len(content), names)
	}
	return names
}

func manyKeys(prefixes int) (keys []string) {
	for i := range 2 * prefixes {
		keys = append(keys, fmt.Sprintf("p%d:%d", i%prefixes, i/prefixes))
	}
	return keys
}

// countingFS notes how many files are open at once.
type countingFS struct {
	vfs.FS
	open, peak int
}

type countedFile struct {
	vfs.File
	fsys *countingFS
}

func (c *countingFS) Create(name string, perm fs.FileMode) (vfs.File, error) {
	f, err := c.FS.Create(name, perm)
	c.open++
	c.peak = max(c.peak, c.open)
	return countedFile{f, c}, err
}

func (f countedFile) Close() error {
	f.fsys.open--
	return f.File.Close()
}

func TestManyPartsNeedFewOpenFiles(t *testing.T) {
	const prefixes = 900 // some piles need piles of their own
	fsys := &countingFS{FS: vfstest.New()}
	result, err := splitKeys(t, fsys, byColon, manyKeys(prefixes))
	must(t, err)
	files, err := fsys.List("out")
	must(t, err)
	if len(result.Parts) != prefixes || len(files) != prefixes || fsys.peak > openParts+piles || fsys.open != 0 {
		t.Fatalf("%d parts in %d files; %d were open at once and %d still are", len(result.Parts), len(files), fsys.peak, fsys.open)
	}
	for _, part := range result.Parts {
		if got, prefix := namesIn(t, fsys, part), string(part.Prefix); !slices.Equal(got, []string{"lib", prefix + "0", prefix + "1"}) {
			t.Errorf("%s holds %v", part.File, got)
		}
	}
}

func TestTooManyPartsLeaveNothing(t *testing.T) {
	fsys := vfstest.New()
	_, err := splitKeys(t, fsys, byColon, manyKeys(1001))
	if left, _ := fsys.List("."); !errors.Is(err, ErrTooManyParts) || len(left) > 0 {
		t.Errorf("got %v, and %v is left", err, left)
	}
}

func TestAFailureLeavesAllPartsOrNone(t *testing.T) {
	const prefixes = openParts + 2
	for step := 1; ; step++ {
		fsys := vfstest.New()
		fsys.FailAt(step)
		_, err := splitKeys(t, fsys, byColon, manyKeys(prefixes))
		fsys.SetFault(nil)
		files, listErr := fsys.List("out")
		if len(files) != prefixes && (err == nil || listErr == nil) {
			t.Fatalf("step %d: %d files after %v", step, len(files), err)
		}
		if err == nil {
			if step < 3*prefixes {
				t.Fatalf("a failure at step %d went unnoticed", step)
			}
			return
		}
	}
}

func TestEveryRangeGetsAPart(t *testing.T) {
	fsys := vfstest.New()
	result, err := splitKeys(t, fsys, EvenSlots(3), []string{"foo", "{foo}.bar", "bar"})
	must(t, err)
	var got []string
	for _, part := range result.Parts {
		got = append(got, fmt.Sprint(part.File, namesIn(t, fsys, part)))
	}
	if want := []string{"slots-0-5460.rdb[lib bar]", "slots-5461-10922.rdb[lib]", "slots-10923-16383.rdb[lib foo {foo}.bar]"}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
	for _, n := range []int{1, 7, 1000, slot.Count} {
		next := 0
		for _, part := range EvenSlots(n).parts {
			first, last := part.Slots[0][0], part.Slots[0][1]
			if extra := last + 1 - first - slot.Count/n; first != next || extra < 0 || extra > 1 {
				t.Fatalf("%d ranges include %d-%d", n, first, last)
			}
			next = last + 1
		}
		if next != slot.Count {
			t.Errorf("%d ranges end before %d", n, next)
		}
	}
}

func TestFileNamesAreSafeAndDistinct(t *testing.T) {
	long := strings.Repeat("x", 5000)
	taken := map[string]string{}
	for _, key := range []string{
		"none", ":", "user:", "User:", "USER:", "user :", "user_:", "../../etc:", "..:", "a/b:", `a\b:`, "a_b:", "con:", "nul.txt:",
		"\x00:", "\xff:", "\x1b[2J:", "é:", "e\u0301:", "-rf:", "no-prefix:", long + "a:", long + "b:", "User~0123456789abcdef:",
	} {
		name := byColon.describe(byColon.appendLabel(nil, 0, []byte(key))).File
		if !IsPart(name) || len(name) > 100 {
			t.Errorf("%.40q gets the name %q", key, name)
		}
		if other, clash := taken[strings.ToLower(name)]; clash {
			t.Errorf("%.40q and %.40q share %s", key, other, name)
		}
		taken[strings.ToLower(name)] = key
	}
}

const clusterNodes = `07c3 10.0.0.4:30004@31004 slave e7d1 0 1426238317239 4 connected
67ed 10.0.0.2:30002@31002,host2 master - 0 1426238316232 2 connected 5461-10922 [77->-e7d1]
e7d1 [::1]:30001@31001 myself,master - 0 0 1 connected 0-5459 12182
aaaa :0@0 master,fail,noaddr - 0 0 1 disconnected 5460
bbbb :0@0 master,fail,noaddr - 0 0 1 disconnected 16383
cccc 10.0.0.9:30009@31009 master - 0 0 0 connected
vars currentEpoch 6 lastVoteEpoch 0
`

func TestReadNodes(t *testing.T) {
	rule, err := ReadNodes(strings.NewReader("\ufeff" + strings.ReplaceAll(clusterNodes, "\n", "\r\n\r\n")))
	must(t, err)
	result, err := splitKeys(t, vfstest.New(), rule, []string{"foo", "bar", "a"}) // slots 12182, 5061 and 15495
	must(t, err)
	var got []string
	for _, part := range result.Parts {
		got = append(got, fmt.Sprint(part.Node, part.Slots, part.Keys))
	}
	if want := []string{"e7d1[[0 5459] [12182 12182]] 2", "aaaa[[5460 5460]] 0", "67ed[[5461 10922]] 0", "bbbb[[16383 16383]] 0", "[] 1"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	for text, want := range map[string]string{
		"": "no master",
		"ERR This instance has cluster support disabled": "line 1: this is not",
		clusterNodes + "d h:1 master - 0 0 1 up 9":       "line 8: slot 9 is listed twice",
		"d h:1 master - 0 0 1 up 0-16384":                "0-16384 is not a slot",
		"d h:1 master - 0 0 1 up 9-3":                    "9-3 is not a slot",
	} {
		if _, err := ReadNodes(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzReadNodes(f *testing.F) {
	f.Add(clusterNodes)
	f.Fuzz(func(t *testing.T, text string) {
		rule, err := ReadNodes(strings.NewReader(text))
		if err != nil {
			return
		}
		taken := map[string]bool{}
		for _, label := range rule.required() {
			name := rule.describe(label).File
			if !IsPart(name) || taken[strings.ToLower(name)] {
				t.Errorf("the name %q is unsafe or repeated", name)
			}
			taken[strings.ToLower(name)] = true
		}
	})
}
