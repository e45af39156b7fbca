// Package textfile reads text as editors and Windows shells save it.
package textfile

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding/unicode"
)

// NewReader returns the text of r as UTF-8 without a byte-order mark. UTF-16 is
// recognised by its mark or by starting with two ASCII characters. Any other
// input passes through byte for byte, valid UTF-8 or not. Nothing is read from
// r before the first Read.
func NewReader(r io.Reader) io.Reader {
	return &reader{source: r}
}

type reader struct {
	source, text io.Reader
}

func (r *reader) Read(p []byte) (int, error) {
	if r.text == nil {
		text, err := decode(bufio.NewReader(r.source))
		if err != nil {
			return 0, err
		}
		r.text = text
	}
	return r.text.Read(p)
}

func decode(r *bufio.Reader) (io.Reader, error) {
	// A short line typed at a terminal must not wait for more input, so look
	// further only if the first two bytes cannot be plain text.
	head, err := r.Peek(2)
	if err == nil && (!isASCII(head[0]) || !isASCII(head[1])) {
		head, err = r.Peek(4)
	}
	if err == io.EOF {
		return convert(bytes.NewReader(head), head)
	}
	if err != nil {
		return nil, err
	}
	return convert(r, head)
}

// convert picks the encoding from head, which r has yet to deliver.
func convert(r io.Reader, head []byte) (io.Reader, error) {
	const utf8Mark = "\xef\xbb\xbf"
	switch {
	case bytes.HasPrefix(head, []byte(utf8Mark)):
		_, err := io.CopyN(io.Discard, r, int64(len(utf8Mark)))
		return r, err
	case isUTF16(head, 0, 1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(r), nil
	case isUTF16(head, 1, 0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(r), nil
	}
	return r, nil
}

// isUTF16 tries the byte order that puts a unit's halves at low and high.
func isUTF16(head []byte, low, high int) bool {
	if len(head) >= 2 && head[low] == 0xff && head[high] == 0xfe {
		return true
	}
	return len(head) >= 4 && head[high] == 0 && head[high+2] == 0 && isASCII(head[low]) && isASCII(head[low+2])
}

func isASCII(c byte) bool { return 0 < c && c < 0x80 }
