package replsync

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/rdbkit/rdbkit/internal/redistest"
	"github.com/rdbkit/rdbkit/internal/resp"
)

func mustDial(t *testing.T, opts Options) *Link {
	t.Helper()
	link, err := Dial(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = link.Close() })
	return link
}

func awaitCommand(t *testing.T, link *Link, want string) {
	t.Helper()
	for in := bufio.NewReader(link); ; {
		command, err := resp.ReadReply(in)
		if err != nil {
			t.Fatal(err)
		}
		if command.String() == want {
			return
		}
	}
}

func TestSnapshotThenCommandsThenResume(t *testing.T) {
	for _, diskless := range []string{"yes", "no"} {
		t.Run("diskless="+diskless, func(t *testing.T) {
			t.Parallel()
			master := redistest.Start(t, redistest.Options{Password: "pw", Args: []string{"--repl-diskless-sync", diskless}})
			master.Do("SET", "before", 1)
			link := mustDial(t, Options{Addr: master.Addr, Password: "pw"})
			file, err := io.ReadAll(link.Snapshot)
			if err != nil || !bytes.Contains(file, []byte("before")) || file[len(file)-9] != 0xFF {
				t.Fatalf("snapshot %q, %v", file, err)
			}
			if streamed := link.SnapshotSize < 0; streamed != (diskless == "yes") {
				t.Errorf("size %d", link.SnapshotSize)
			}
			master.Do("SET", "after", 2)
			redistest.WaitFor(t, "the replica to be online", func() bool {
				return strings.Contains(master.Info("slave0"), "online")
			})
			if err := link.Ack(link.Start.Offset); err != nil {
				t.Fatal(err)
			}
			awaitCommand(t, link, `["SET" "after" "2"]`)

			resumed := mustDial(t, Options{Addr: master.Addr, Password: "pw", Resume: link.Start})
			if resumed.Snapshot != nil || resumed.Start != link.Start {
				t.Fatalf("asked to resume at %v, and started at %v", link.Start, resumed.Start)
			}
			awaitCommand(t, resumed, `["SET" "after" "2"]`)
		})
	}
}

func TestRefusals(t *testing.T) {
	master := redistest.Start(t, redistest.Options{Password: "pw", Args: []string{"--rename-command", "PSYNC", ""}})
	for password, command := range map[string]string{"wrong": "AUTH", "": "SYNC"} {
		var refused *RefusedError
		if _, err := Dial(t.Context(), Options{Addr: master.Addr, Password: password}); !errors.As(err, &refused) || refused.Command != command {
			t.Errorf("password %q: got %v, want %s refused", password, err, command)
		}
	}
	link := mustDial(t, Options{Addr: master.Addr, Password: "pw", SnapshotOnly: true})
	if file, err := io.ReadAll(link.Snapshot); err != nil || !bytes.HasPrefix(file, []byte("REDIS")) {
		t.Errorf("by SYNC: %q, %v", file, err)
	}
}

func TestACutSnapshotIsNotAnEndOfFile(t *testing.T) {
	in := func() *bufio.Reader { return bufio.NewReader(strings.NewReader(strings.Repeat("x", 60))) }
	for _, r := range []io.Reader{&sizedSnapshot{in(), 61}, &markedSnapshot{in: in(), mark: bytes.Repeat([]byte("m"), markLen)}} {
		if _, err := io.ReadAll(r); !errors.Is(err, ErrHungUp) {
			t.Errorf("%T: %v", r, err)
		}
	}
}

func FuzzMarkedSnapshot(f *testing.F) {
	const mark = "0123456789abcdefghijklmnopqrstuvwxyzABCD"
	f.Add("REDIS"+mark[:39]+"."+mark[:20], "*1\r\n")
	f.Add("", "")
	f.Fuzz(func(t *testing.T, file, commands string) {
		all := file + mark + commands
		file, commands, _ = strings.Cut(all, mark)
		in := bufio.NewReaderSize(iotest.HalfReader(strings.NewReader(all)), 64)
		got, err := io.ReadAll(&markedSnapshot{in: in, mark: []byte(mark)})
		if rest, _ := io.ReadAll(in); err != nil || string(got) != file || string(rest) != commands {
			t.Errorf("got %q then %q, %v", got, rest, err)
		}
	})
}
