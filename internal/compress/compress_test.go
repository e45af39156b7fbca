package compress

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"testing"
	"testing/iotest"
)

func sample() []byte {
	var b []byte
	for i := range 5000 {
		b = fmt.Appendf(b, "key:%d=%x\n", i, i*i*7919)
	}
	return b
}

func pack(t testing.TB, name string, data []byte) []byte {
	t.Helper()
	var packed bytes.Buffer
	w, err := NewWriter(&packed, ForName(name))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := w.Write(data); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return packed.Bytes()
}

func unpack(in io.Reader) ([]byte, error) {
	r := bufio.NewReader(in)
	head, _ := r.Peek(HeadSize)
	z, err := NewReader(r, Detect(head), 0)
	if err != nil {
		return nil, err
	}
	defer z.Close() //nolint:errcheck // cannot fail
	return io.ReadAll(z)
}

func TestEachCodecTellsDamageFromAFailedRead(t *testing.T) {
	data := sample()
	for suffix := range suffixes {
		t.Run(suffix, func(t *testing.T) {
			packed := pack(t, "dump.rdb"+suffix, data)
			if got, err := unpack(bytes.NewReader(packed)); err != nil || !bytes.Equal(got, data) {
				t.Fatalf("round trip gave %d bytes, %v", len(got), err)
			}
			half := packed[:len(packed)/2]
			var damage *DamageError
			if _, err := unpack(bytes.NewReader(half)); !errors.As(err, &damage) || errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("cut stream: %v", err)
			}
			failure := errors.New("disk on fire")
			if _, err := unpack(io.MultiReader(bytes.NewReader(half), iotest.ErrReader(failure))); !errors.Is(err, failure) {
				t.Errorf("failed read: %v", err)
			}
		})
	}
}

func TestWindowIsBounded(t *testing.T) {
	frame := []byte("\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00") // asks for 1 GiB, holds nothing
	if _, err := unpack(bytes.NewReader(frame)); !errors.Is(err, ErrWindow) {
		t.Fatalf("got %v, want ErrWindow", err)
	}
}
