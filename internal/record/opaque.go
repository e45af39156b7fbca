package record

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/value"
	"github.com/rdbkit/rdbkit/rdb"
)

// Modules' bytes and functions go into an RDB as they stand, so they are checked by reading
// them as part of one. These are the bytes that frame them there.
const (
	beforeModuleValue = "\x07\x00" // the type and an empty key
	beforeModuleAux   = "\xf7"
	beforeFunction    = "\xf5\x81" // and then a 64-bit length
	beforeMetadata    = "\xf3"
	emptyStringKey    = "\x00\x00\x00"
)

// readOpaque returns the record that before, payload and after make up.
func readOpaque(what, before string, payload []byte, after string) (*rdb.Record, error) {
	file := append(append([]byte(before), payload...), after...)
	r, err := rdb.NewReader(bytes.NewReader(file), rdb.ReaderOptions{Format: rdb.Format{Version: 14}})
	var rec *rdb.Record
	if err == nil {
		rec, err = r.Next()
	}
	if err == nil && rec.Kind == rdb.KindKey {
		err = r.Validate()
	}
	switch {
	case err == nil && r.Offset() == int64(len(file)):
		return rec, nil
	case err == nil || errors.Is(err, io.EOF):
		return nil, fmt.Errorf("the bytes of %s go on after its end", what)
	}
	return nil, fmt.Errorf("the bytes of %s are damaged: %v", what, errors.Unwrap(err)) //nolint:errorlint // must not pass for damage in an RDB file
}

func parseModule(payload []byte) (*value.Module, error) {
	rec, err := readOpaque("a module value", beforeModuleValue, payload, "")
	if err != nil {
		return nil, err
	}
	return &value.Module{Name: rec.Module, Payload: bytes.Clone(payload)}, nil
}

func parseModuleAux(payload []byte) (aux keyspace.ModuleAux, err error) {
	rec, err := readOpaque("module data", beforeModuleAux, payload, "")
	if err != nil {
		return aux, err
	}
	return keyspace.ModuleAux{Name: rec.Module, AfterKeys: rec.AfterKeys, Payload: bytes.Clone(payload)}, nil
}

func checkMetadata(metadata []byte) error {
	_, err := readOpaque(`"metadata"`, beforeMetadata, metadata, emptyStringKey)
	return err
}

func libraryName(code []byte) (string, error) {
	rec, err := readOpaque("a function library", beforeFunction, binary.BigEndian.AppendUint64(nil, uint64(len(code))), string(code))
	if err != nil || rec.Key == nil {
		return "", errors.New(`a function library must start with a line such as "#!lua name=mylib"`)
	}
	return string(rec.Key), nil
}
