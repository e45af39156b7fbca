//go:build unix

package cli

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestReadOnlySources(t *testing.T) {
	dir := t.TempDir()
	in, out := filepath.Join(dir, "in"), filepath.Join(dir, "out")
	self, err := exec.LookPath("rdbkit")
	if err != nil {
		t.Fatal(err)
	}
	program, err := os.ReadFile(self)
	err = errors.Join(err, os.WriteFile(filepath.Join(dir, "rdbkit"), program, 0o755), os.CopyFS(in, os.DirFS(fixtures)), os.Mkdir(out, 0o777))
	if err = errors.Join(err, os.Chmod(out, 0o777), os.Chmod(dir, 0o755), os.Chmod(filepath.Dir(dir), 0o755), chmodAll(in, 0o555)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = chmodAll(in, 0o755) }) // or it could not be removed
	for _, line := range []string{
		"inspect SRC", "check SRC", "dump SRC", "verify SRC", "report SRC", "explain SRC key", "diff SRC SRC",
		"load SRC -o OUT", "convert SRC -o OUT", "split SRC --by db -o OUT", "repair SRC -o OUT", "aof rewrite SRC -o OUT",
	} {
		for _, src := range []string{"shop.rdb", "shop-log"} {
			if strings.HasPrefix(line, "aof") && src == "shop.rdb" {
				continue
			}
			args := strings.Fields(line)
			for i, arg := range args {
				args[i] = strings.NewReplacer("SRC", filepath.Join(in, src), "OUT", filepath.Join(out, args[0]+src)).Replace(arg)
			}
			cmd := exec.CommandContext(t.Context(), filepath.Join(dir, "rdbkit"), args...)
			if cmd.Dir = in; os.Geteuid() == 0 { // permissions do not bind root
				const nobody = 65534
				cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
			}
			if said, err := cmd.CombinedOutput(); err != nil {
				t.Errorf("%s on %s: %v: %.300s", line, src, err, said)
			}
		}
	}
}

func chmodAll(root string, mode fs.FileMode) error {
	return filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error { return errors.Join(err, os.Chmod(path, mode)) })
}
