package record

import (
	"encoding/base64"
	"io"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/internal/spool"
)

// longString is the size above which a string is never held in memory whole.
const longString = 1 << 20

// writeLongString reads the string twice, because its last byte may decide its form.
func (w *Writer) writeLongString(text io.Reader) error {
	defer w.later.Reset()
	valid := true
	err := EachPiece(io.TeeReader(text, &w.later), func(piece []byte) error {
		valid = valid && utf8.Valid(piece)
		return nil
	})
	if err != nil {
		return err
	}
	if !valid {
		return writeBase64(w.out, w.later.Reader())
	}
	out := w.out
	out.Buf = append(out.Buf, '"')
	err = EachPiece(w.later.Reader(), func(piece []byte) error {
		out.Buf, _ = appendEscaped(out.Buf, piece)
		return out.Spill()
	})
	out.Buf = append(out.Buf, '"')
	return err
}

func writeBase64(out *spool.Writer, r io.Reader) error {
	out.Buf = append(out.Buf, base64Open...)
	encoder := base64.NewEncoder(base64.StdEncoding, out)
	if _, err := io.Copy(encoder, r); err != nil {
		return err
	}
	err := encoder.Close()
	out.Buf = append(out.Buf, base64Close...)
	return err
}

// EachPiece passes r to use in pieces that split no UTF-8 character.
func EachPiece(r io.Reader, use func(piece []byte) error) error {
	buf, held := make([]byte, 32<<10), 0
	for {
		n, err := r.Read(buf[held:])
		if held += n; err == io.EOF {
			return use(buf[:held])
		} else if err != nil {
			return err
		}
		end := held
		for i := held - 1; i >= max(0, held-utf8.UTFMax+1); i-- {
			if utf8.RuneStart(buf[i]) && !utf8.FullRune(buf[i:held]) {
				end = i
			}
		}
		if err := use(buf[:end]); err != nil {
			return err
		}
		held = copy(buf, buf[end:held])
	}
}
