package lzf

// A Stream expands data piece by piece in constant memory. The zero value is
// ready for Reset.
type Stream struct {
	window []byte // the history that matches may refer to, then the newest piece
	left   int64
}

const (
	// MaxItem is the most input that Stream.Expand needs to make progress.
	MaxItem = 1 + maxLiteral

	pieceSize = 64 << 10
)

// Reset starts on data that expands to size bytes.
func (s *Stream) Reset(size int64) {
	if s.window == nil {
		s.window = make([]byte, 0, maxDistance+pieceSize)
	}
	s.window, s.left = s.window[:0], size
}

// Expand decodes whole items from the start of src. It returns the next piece
// of output, which is valid until the next call, and how much of src it used.
// last says that src runs to the end of the data.
func (s *Stream) Expand(src []byte, last bool) (piece []byte, used int, err error) {
	w := append(s.window[:0], s.window[max(0, len(s.window)-maxDistance):]...)
	start := len(w)
	for used < len(src) && len(w)+maxMatch <= cap(w) {
		item := src[used:]
		control, size := int(item[0]), 2
		if control < maxLiteral {
			size = control + 2
		} else if control>>5 == 7 {
			size = 3
		}
		if size > len(item) {
			if last {
				return nil, used, errCut
			}
			break
		}
		used += size
		if control < maxLiteral {
			w = append(w, item[1:size]...)
			continue
		}
		n := control>>5 + 2
		if size == 3 {
			n += int(item[1])
		}
		from := len(w) - (control&31)<<8 - int(item[size-1]) - 1
		if from < 0 {
			return nil, used, errReference
		}
		for end := len(w) + n; len(w) < end; {
			w = append(w, w[from:min(len(w), from+end-len(w))]...)
		}
	}
	s.window = w
	s.left -= int64(len(w) - start)
	switch {
	case s.left < 0:
		return nil, used, errTooLong
	case s.left > 0 && last && used == len(src):
		return nil, used, errTooShort
	}
	return w[start:], used, nil
}
