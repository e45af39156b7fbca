package source

import (
	"bytes"
	"io"
	"regexp"

	"github.com/rdbkit/rdbkit/internal/quote"
	"github.com/rdbkit/rdbkit/internal/textfile"
)

// form is what the first bytes of a file say that it is.
type form uint8

const (
	foreignFile form = iota
	emptyFile
	zeroedFile
	snapshotFile // an RDB, or a log that starts with one
	commandFile
	manifestFile
	recordFile
)

const (
	// sniffSize is how much sniff looks at.
	sniffSize       = 4096
	commandHeadSize = 32
)

var (
	// Each also matches a file that is cut short within the pattern.
	snapshotStart = regexp.MustCompile(`^(REDIS\d|VALKEY\d|VCS[\x00-\x1f]|(R|RE|RED|REDI|REDIS|V|VA|VAL|VALK|VALKE|VALKEY)$)`)
	commandStart  = regexp.MustCompile(`^(\*\d+\r*\n\$|#TS:\d|\*\d*[\r\n]*$|#T?S?:?$)`)

	// These find a file whose first bytes are damaged.
	snapshotAux  = regexp.MustCompile(`(?s)^.{0,64}(\x09redis-ver|\x0avalkey-ver|\x0aredis-bits)`)
	laterCommand = regexp.MustCompile(`\n\*\d+\r*\n\$\d+\r*\n[A-Za-z]|\$6\r\nSELECT\r\n`)

	manifestStart = regexp.MustCompile(`(?i)^\s*(#.*\n\s*)*(file\s+\S.*\s(seq|type)\s+\S|(seq|type|startoffset)\s+\S.*\sfile\s+\S)`)
	recordStart   = regexp.MustCompile(`^\s*(\[\s*)?(\{|\]|$)`)
)

func startsCommands(head []byte) bool { return commandStart.Match(head) }

// sniff recognises a file, decompressed, by its first bytes. Damaged files of a
// known form are given that form, so that its reader can name the damage.
func sniff(head []byte) form {
	head = head[:min(len(head), sniffSize)]
	text, _ := io.ReadAll(textfile.NewReader(bytes.NewReader(head))) // memory does not fail
	switch {
	case len(head) == 0:
		return emptyFile
	case len(bytes.Trim(head, "\x00")) == 0:
		return zeroedFile
	case snapshotStart.Match(text):
		return snapshotFile
	case commandStart.Match(text):
		return commandFile
	case recordStart.Match(text):
		return recordFile
	case manifestStart.Match(text):
		return manifestFile
	case archiveName(head) != "":
		return foreignFile
	case snapshotAux.Match(head):
		return snapshotFile
	case laterCommand.Match(head):
		return commandFile
	}
	return foreignFile
}

// archiveName recognises the containers that rdbkit leaves to their own tools.
func archiveName(head []byte) string {
	for _, archive := range []struct {
		offset      int
		magic, name string
	}{
		{257, "ustar", "a tar archive"},
		{0, "PK\x03\x04", "a zip archive"},
		{0, "7z\xbc\xaf", "a 7-Zip archive"},
		{0, "\xfd7zXZ", "compressed with xz"},
		{0, "BZh", "compressed with bzip2"},
	} {
		if len(head) > archive.offset && bytes.HasPrefix(head[archive.offset:], []byte(archive.magic)) {
			return archive.name
		}
	}
	return ""
}

// describeForeign says what is known of a file that is not a source.
func describeForeign(head []byte) string {
	if name := archiveName(head); name != "" {
		return "it is " + name + ": unpack it first"
	}
	if bytes.HasPrefix(head, []byte("version https://git-lfs")) {
		return "it is a Git LFS pointer, not the file itself: run git lfs pull"
	}
	return "it is not an RDB, a log, a manifest or dump records: it starts with " + quote.Text(head[:min(len(head), 24)])
}
