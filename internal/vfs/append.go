package vfs

import "errors"

// WholeFile makes AppendAt keep all of the file.
const WholeFile int64 = -1

// AppendAt opens a file for appending after its first length bytes, durably
// cutting off the rest, and returns its size.
func AppendAt(fsys FS, path string, length int64) (File, int64, error) {
	f, err := fsys.Append(path)
	if err != nil {
		return nil, 0, err
	}
	if length != WholeFile {
		err = f.Truncate(length)
	}
	if err == nil {
		err = f.Sync() // what the last owner wrote may not be on the disk yet
	}
	info, statErr := f.Stat()
	if err != nil || statErr != nil {
		return nil, 0, errors.Join(err, statErr, f.Close())
	}
	return f, info.Size(), nil
}
