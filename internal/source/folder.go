package source

import (
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/aof"
	"github.com/rdbkit/rdbkit/internal/compress"
	"github.com/rdbkit/rdbkit/internal/vfs"
)

// The names that a server uses unless configured otherwise.
const (
	defaultLogFolder = "appendonlydir"
	defaultSnapshot  = "dump.rdb"
)

var (
	// leftover matches what servers and rdbkit leave beside the real files.
	leftover = regexp.MustCompile(`^(temp-|\.)|\.(bak|cut|lost)(\.\d+)?$`)
	partName = regexp.MustCompile(`\.\d+\.(base\.(rdb|aof)|incr\.aof)$`)
)

// folder lists the paths in one folder that could be a source.
type folder struct {
	manifests, logs, snapshots, folders []string
	hasParts                            bool
}

func survey(dir string) (f folder, err error) {
	names, err := vfs.OS.List(dir)
	for _, name := range names {
		path := filepath.Join(dir, name)
		if leftover.MatchString(name) {
			continue
		}
		if info, err := vfs.OS.Stat(path); err == nil && info.IsDir() {
			f.folders = append(f.folders, path)
			continue
		}
		if partName.MatchString(name) {
			f.hasParts = true
			continue
		}
		// A file with the server's own name for it counts even if it is damaged
		// beyond recognition, or else older data would quietly take its place.
		switch form := classifyFile(path); {
		case form == manifestFile:
			f.manifests = append(f.manifests, path)
		case form == commandFile, name == aof.DefaultName, form == snapshotFile && startsLog(path):
			f.logs = append(f.logs, path)
		case form == snapshotFile, name == defaultSnapshot:
			f.snapshots = append(f.snapshots, path)
		}
	}
	return f, err
}

// chooseIn returns the file that a server would start on, given a log's folder or a data folder.
func (s *Source) chooseIn(dir string) (string, error) {
	s.inFolder = true
	top, err := survey(dir)
	if err != nil {
		return "", err
	}
	logs := top.manifests
	if len(logs) == 0 && top.hasParts {
		return "", &DamageError{dir, ErrNoManifest}
	}
	if len(logs) == 0 {
		if logs, err = manifestsIn(top.folders); err != nil {
			return "", err
		}
	}
	if len(logs) == 0 {
		logs = top.logs
	}
	if len(logs) == 0 {
		if len(top.snapshots) == 0 {
			return "", s.foreign("this folder holds no manifest, log or uncompressed RDB")
		}
		return s.pick(top.snapshots, filepath.Join(dir, defaultSnapshot))
	}
	manifest := aof.ManifestName(aof.DefaultName)
	log, err := s.pick(logs, filepath.Join(dir, manifest), filepath.Join(dir, defaultLogFolder, manifest), filepath.Join(dir, aof.DefaultName))
	if err == nil && len(top.snapshots) > 0 {
		s.warnf("reading the log %s, which wins over %s as on a server with appendonly yes; name the RDB to read that instead",
			log, strings.Join(top.snapshots, " and "))
	}
	return log, err
}

func manifestsIn(folders []string) (manifests []string, err error) {
	for _, dir := range folders {
		inner, err := survey(dir)
		switch isDefault := filepath.Base(dir) == defaultLogFolder; {
		case isDefault && err != nil: // any other may be a lost+found that only root can read
			return nil, err
		case isDefault && inner.hasParts && len(inner.manifests) == 0:
			return nil, &DamageError{dir, ErrNoManifest}
		}
		manifests = append(manifests, inner.manifests...)
	}
	return manifests, nil
}

// pick returns the only one of paths, or else the first of preferred that is among them.
func (s *Source) pick(paths []string, preferred ...string) (string, error) {
	if len(paths) == 1 {
		return paths[0], nil
	}
	for _, path := range preferred {
		if slices.Contains(paths, path) {
			return path, nil
		}
	}
	const shown = 5
	if len(paths) > shown {
		paths = append(paths[:shown:shown], "…")
	}
	return "", &MisuseError{s.Name + " holds several sources: name one of " + strings.Join(paths, ", ")}
}

// peekFile returns up to n first bytes of a regular file, or nil. It never opens
// a pipe, which can be read only once. The real reading reports any failure.
func peekFile(path string, n int64) []byte {
	if info, err := vfs.OS.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	f, err := vfs.OS.Open(path)
	if err != nil {
		return nil
	}
	head, _ := io.ReadAll(io.NewSectionReader(f, 0, n))
	_ = f.Close()
	return head
}

func classifyFile(path string) form {
	head := peekFile(path, sniffSize)
	if compress.Detect(head) != compress.None {
		return foreignFile // a server does not start on it
	}
	form := sniff(head)
	if form != snapshotFile && form != commandFile && strings.HasSuffix(path, aof.ManifestName("")) {
		return manifestFile // too damaged to be told by content
	}
	return form
}

func startsLog(path string) bool { return readHeader(peekFile(path, sniffSize)).isPreamble }
