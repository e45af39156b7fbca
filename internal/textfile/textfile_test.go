package textfile

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

func read(t *testing.T, in string) string {
	t.Helper()
	out, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(in))))
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

func TestNewReader(t *testing.T) {
	for in, want := range map[string]string{
		"":                          "",
		"a":                         "a",
		"SET k \xff\x00":            "SET k \xff\x00",
		"\xef\xbb\xbf":              "",
		"\xef\xbb\xbfa\xff":         "a\xff",
		"\xff\xfe":                  "",
		"\xff\xfe\xe9\x00":          "é",
		"\xfe\xff\xd8\x3d\xde\x00":  "😀",
		"{\x00}\x00":                "{}",
		"\x00{\x00}":                "{}",
		"\x00\x00\x00\x00 not text": "\x00\x00\x00\x00 not text",
	} {
		if got := read(t, in); got != want {
			t.Errorf("%q: got %q, want %q", in, got, want)
		}
	}
}

func TestReadErrorIsKept(t *testing.T) {
	failure := errors.New("disk")
	if _, err := io.ReadAll(NewReader(iotest.ErrReader(failure))); !errors.Is(err, failure) {
		t.Fatalf("got %v", err)
	}
}

func FuzzUTF16(f *testing.F) {
	f.Add("SET clé 😀\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		read(t, text)
		if !utf8.ValidString(text) {
			return
		}
		for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
			encoded, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(text)
			if got := read(t, encoded); err != nil || got != text {
				t.Fatalf("%q came back as %q, %v", text, got, err)
			}
		}
	})
}
