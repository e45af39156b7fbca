package rdb

import (
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/store"
)

// DumpKey appends what the DUMP command returns for a key of s. If there is no
// such key, it returns nil. With a target, what its format cannot hold is a
// [LossError]. Without one, the format is raised as far as the value needs.
//
// No other goroutine may use s meanwhile.
func DumpKey(dst []byte, s *store.Store, db int, key []byte, opts WriterOptions) ([]byte, error) {
	it, ok := keyspace.Of(s).DB(db).Lookup(key, keyspace.Peek)
	if !ok {
		return nil, nil
	}
	if opts.Target == (Target{}) {
		var need requirement
		need.add(&it)
		opts.Format = need.format(opts.Format, need.data)
	}
	return appendPayload(dst, opts, func(w *Writer) error { return w.writeItem(db, key, &it) })
}

// RestoreKey stores the value of a DUMP payload in s, in place of any other,
// under the DB, Key, deadline, idle time and use counter of header. It keeps
// what is expired, and logs nothing. A bad footer is [ErrChecksum] or an
// [UnsupportedError]. After an error s is unchanged.
//
// No other goroutine may use s meanwhile.
func RestoreKey(s *store.Store, header *Record, payload []byte) error {
	r, rec, err := NewPayloadReader(payload)
	if err != nil {
		return err
	}
	d := itemDecoder{r: r}
	it := d.readItem()
	if r.in.err != nil {
		return r.failure()
	}
	setHeader(&it, header)
	it.Metadata = rec.Meta
	keyspace.Of(s).DB(header.DB).Put(header.Key, it)
	return nil
}
