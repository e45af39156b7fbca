// Package logtest builds logs for tests.
package logtest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/resp"
)

// Of returns a log of the given lines: commands in redis-cli's quoting, and
// annotations that start with '#'.
func Of(lines ...string) string {
	var log []byte
	for _, line := range lines {
		if strings.HasPrefix(line, "#") {
			log = append(log, line+"\r\n"...)
			continue
		}
		args, err := quote.Split([]byte(line))
		if err != nil {
			panic("logtest: " + line + ": " + err.Error())
		}
		log = resp.AppendCommand(log, args...)
	}
	return string(log)
}

// Folder writes files, by name, into a new temporary folder and returns that.
func Folder(t testing.TB, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}
