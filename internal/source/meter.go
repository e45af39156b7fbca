package source

import (
	"io"
	"io/fs"
)

// meter reports how much of a source has been read.
type meter struct {
	report      func(label string, done, total int64)
	label       string
	done, total int64
}

func (m *meter) add(n int) {
	if m.done += int64(n); m.report != nil && n > 0 {
		m.report(m.label, m.done, m.total)
	}
}

type meteredReader struct {
	io.Reader
	meter *meter
}

func (r meteredReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.meter.add(n)
	return n, err
}

type meteredFS struct {
	fs.FS
	meter *meter
}

func (m meteredFS) Open(name string) (fs.File, error) {
	f, err := m.FS.Open(name)
	if err != nil {
		return nil, err
	}
	return meteredFile{f, m.meter}, nil
}

type meteredFile struct {
	fs.File
	meter *meter
}

func (f meteredFile) Read(p []byte) (int, error) { return meteredReader{f.File, f.meter}.Read(p) }
