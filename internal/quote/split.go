package quote

import (
	"encoding/hex"
	"errors"
)

var (
	errUnclosed   = errors.New("unbalanced quotes")
	errAfterQuote = errors.New("a closing quote must be followed by a space")
)

// Split cuts a line into words as Redis does for inline commands, manifests
// and configuration. Double quotes take \n, \r, \t, \a, \b and \xHH; single
// quotes take only \'. The words do not share memory with line.
func Split(line []byte) ([][]byte, error) {
	var words [][]byte
	buf := make([]byte, 0, len(line))
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return words, nil
		}
		start := len(buf)
		var err error
		if buf, line, err = appendWord(buf, line); err != nil {
			return nil, err
		}
		words = append(words, buf[start:len(buf):len(buf)])
	}
}

func appendWord(dst, line []byte) (word, rest []byte, err error) {
	for i, c := range line {
		switch c {
		case ' ', '\n', '\r', '\t':
			return dst, line[i:], nil
		case '"', '\'':
			return appendQuoted(dst, line[i+1:], c)
		}
		dst = append(dst, c)
	}
	return dst, nil, nil
}

func appendQuoted(dst, line []byte, mark byte) (word, rest []byte, err error) {
	for len(line) > 0 {
		c, n := line[0], 1
		switch {
		case c == mark:
			if len(line) > 1 && !isSpace(line[1]) {
				return nil, nil, errAfterQuote
			}
			return dst, line[1:], nil
		case c != '\\' || len(line) == 1:
		case mark == '"':
			c, n = unescape(line)
		case line[1] == '\'':
			c, n = '\'', 2
		}
		dst, line = append(dst, c), line[n:]
	}
	return nil, nil, errUnclosed
}

// unescape decodes the escape that starts s and returns its length.
func unescape(s []byte) (c byte, n int) {
	switch s[1] {
	case 'n':
		return '\n', 2
	case 'r':
		return '\r', 2
	case 't':
		return '\t', 2
	case 'a':
		return '\a', 2
	case 'b':
		return '\b', 2
	case 'x':
		var decoded [1]byte
		if len(s) >= 4 {
			if _, err := hex.Decode(decoded[:], s[2:4]); err == nil {
				return decoded[0], 4
			}
		}
	}
	return s[1], 2
}

func isSpace(c byte) bool {
	return c == ' ' || '\t' <= c && c <= '\r'
}
