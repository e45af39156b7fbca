package spool

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"testing"
)

func TestOrderIsKept(t *testing.T) {
	var got bytes.Buffer
	var want []byte
	w := NewWriter(&got)
	for i := range int64(400_000) {
		want = strconv.AppendInt(want, i, 10)
		w.Buf = strconv.AppendInt(w.Buf, i, 10)
		if err := w.Spill(); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := w.Write(want); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil || !bytes.Equal(got.Bytes(), append(want, want...)) {
		t.Fatalf("wrote %d bytes of %d: %v", got.Len(), 2*len(want), err)
	}
}

func TestWriteErrorStopsTheProducer(t *testing.T) {
	r, closed := io.Pipe()
	_ = r.Close()
	w := NewWriter(closed)
	if _, err := w.Write(make([]byte, 2*chunks*ChunkSize)); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Write: %v", err)
	}
	if err := w.Close(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Close: %v", err)
	}
}

func TestOverflowGivesBackWhatItTook(t *testing.T) {
	var o Overflow
	for _, pieces := range []int{1, 9, 6, 0} {
		var want []byte
		o.Reset()
		for i := range pieces {
			piece := bytes.Repeat([]byte{byte(pieces), byte(i)}, 400_000)
			want = append(want, piece...)
			if _, err := o.Write(piece); err != nil {
				t.Fatal(err)
			}
		}
		if got, err := io.ReadAll(o.Reader()); err != nil || !bytes.Equal(got, want) || o.Len() != int64(len(want)) {
			t.Errorf("%d pieces: read %d bytes of %d: %v", pieces, len(got), len(want), err)
		}
	}
	if err := o.Close(); err != nil {
		t.Error(err)
	}
}
