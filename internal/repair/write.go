package repair

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// WriteFile writes the result of a plan that is not MultiPart.
func (p *Plan) WriteFile(w io.Writer) error { return p.results[0].writeTo(w) }

// WriteFolder writes the result of a MultiPart plan, the manifest last.
func (p *Plan) WriteFolder(create func(name string) (io.Writer, error)) error {
	for _, r := range p.results {
		if r.dropped {
			continue
		}
		w, err := create(r.name)
		if err == nil {
			err = r.writeTo(w)
		}
		if err != nil {
			return err
		}
	}
	w, err := create(filepath.Base(p.manifest.path))
	if err == nil {
		_, err = w.Write(p.manifest.text)
	}
	return err
}

// KeepCut writes the bytes that are lost, if any, to a new file named after result.
func (p *Plan) KeepCut(result string, mode fs.FileMode) error {
	if len(p.Losses) == 0 {
		return nil
	}
	path, err := vfs.FreeName(p.fsys, filepath.Clean(result)+".cut")
	if err != nil {
		return err
	}
	out, err := vfs.CreateOutput(p.fsys, path, vfs.Options{Mode: mode})
	if err != nil {
		return err
	}
	defer out.Abort()
	for _, l := range p.Losses {
		if err := l.from.copyTo(out, l.Offset, l.Bytes); err != nil {
			return err
		}
	}
	if err := out.Commit(); err != nil {
		return err
	}
	p.CutFile = path
	return nil
}

// InPlace mends the source itself and keeps a backup of each file that changes.
// The caller has held the folder's lock since before the plan was made.
//
// Each file is replaced atomically, and only once all are written. The manifest
// goes first and the earliest damage last, so after a crash in between a server
// finds either damage or the finished log, and another repair completes the job.
func (p *Plan) InPlace() error {
	if !p.Changes() {
		return nil
	}
	anchor, mode := p.files[0].path, fs.ModePerm
	if p.manifest != nil {
		anchor = strings.TrimSuffix(p.manifest.path, aof.ManifestName(""))
	}
	for _, info := range p.Sources() {
		mode &= info.Mode()
	}
	if err := p.KeepCut(anchor, mode); err != nil {
		return err
	}
	var outputs []*vfs.Output
	for _, r := range slices.Backward(p.results) {
		if r.dropped || !r.changed() {
			continue
		}
		out, err := vfs.Replace(p.fsys, r.path)
		if err == nil {
			defer out.Abort()
			if err = r.writeTo(out); err != nil {
				out.Abort()
			}
		}
		if errors.Is(err, syscall.ENOSPC) && p.isPlainCut() {
			return p.cutInPlace()
		} else if err != nil {
			return err
		}
		outputs = append(outputs, out)
	}
	if err := p.finishReading(); err != nil {
		return err
	}
	if err := p.switchManifest(); err != nil {
		return err
	}
	for _, out := range outputs {
		if err := p.commit(out); err != nil {
			return err
		}
	}
	return nil
}

func (p *Plan) commit(out *vfs.Output) error {
	err := out.Commit()
	if out.Backup() != "" {
		p.Backups = append(p.Backups, out.Backup())
	}
	return err
}

// finishReading closes the source, which Windows needs before it is replaced,
// and makes sure that nothing has written to it meanwhile.
func (p *Plan) finishReading() error {
	for _, f := range p.files {
		if f.info == nil {
			continue
		}
		if err := vfs.Unchanged(p.fsys, f.path, f.info); err != nil {
			return err
		}
	}
	return p.Close()
}

// switchManifest retires the parts that are dropped, then writes the manifest.
// The other way round, a crash would make them look like the lost end of a torn
// manifest, and the next repair would bring them back.
func (p *Plan) switchManifest() error {
	m := p.manifest
	if m == nil || !m.changed {
		return nil
	}
	out, err := vfs.Replace(p.fsys, m.path)
	if errors.Is(err, fs.ErrNotExist) {
		out, err = vfs.CreateOutput(p.fsys, m.path, vfs.Options{Like: p.Sources()[0]})
	}
	if err != nil {
		return err
	}
	defer out.Abort()
	if _, err := out.Write(m.text); err != nil {
		return err
	}
	for _, r := range slices.Backward(p.results) {
		if r.dropped && r.src != nil {
			backup, err := vfs.Retire(p.fsys, r.path)
			if err != nil {
				return err
			}
			p.Backups = append(p.Backups, backup)
		}
	}
	return p.commit(out)
}

// isPlainCut reports whether the whole repair is to shorten one file.
func (p *Plan) isPlainCut() bool {
	if len(p.Losses) != 1 || p.manifest != nil && p.manifest.changed {
		return false
	}
	l := p.Losses[0]
	return l.from.snapshot == nil && l.Offset+l.Bytes == l.from.size
}

// cutInPlace shortens the file itself, for a disk that has no room for a copy.
// The bytes that go are in the cut file already.
func (p *Plan) cutInPlace() error {
	if err := p.finishReading(); err != nil {
		return err
	}
	l := p.Losses[0]
	f, err := p.fsys.Append(l.from.path)
	if err != nil {
		return err
	}
	if err = f.Truncate(l.Offset); err == nil {
		err = f.Sync()
	}
	p.Warnings = append(p.Warnings, fmt.Sprintf("the disk has no room for a backup, so %s was cut where it is; appending %s to it gives the original back", l.from.path, p.CutFile))
	return errors.Join(err, f.Close())
}
