package command

import (
	"errors"
	"math"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

func init() {
	register(
		Spec{Name: "dump", Arity: 2, Flags: ReadOnly, Keys: oneKey, Run: dump},
		Spec{Name: "restore", Arity: -4, Flags: Write | Grows, Keys: oneKey, Run: restore},
		Spec{Name: "restore-asking", Arity: -4, Flags: Write | Grows, Keys: oneKey, Run: restore},
	)
}

// payloadOptions make payloads that Redis 7.0 and all after it accept, unless
// the value needs a later format.
var payloadOptions = rdb.WriterOptions{Format: rdb.Format{Version: 10}}

func (c *Call) store() *store.Store { return (*store.Store)(c.Keyspace.Handle()) }

func dump(c *Call) error {
	payload, err := rdb.DumpKey(nil, c.store(), c.DB.Index(), c.key(), payloadOptions)
	c.bulkOrNull(payload, payload != nil)
	return err
}

type restoreOptions struct {
	replace bool
	form    timeForm
	header  rdb.Record
}

func (c *Call) restoreOptions() (opts restoreOptions, err error) {
	opts = restoreOptions{form: inMillis, header: rdb.Record{DB: c.DB.Index(), Key: c.key()}}
	h := &opts.header
	for i := 4; i < len(c.Args); i++ {
		word := c.Keyword(i)
		switch {
		case word == "REPLACE":
			opts.replace = true
			continue
		case word == "ABSTTL":
			opts.form = atMillis
			continue
		case i+1 == len(c.Args), word != "IDLETIME" && word != "FREQ", word == "IDLETIME" && h.HasFreq, word == "FREQ" && h.HasIdle:
			return opts, ErrSyntax
		}
		i++
		switch n, err := c.Int(i); {
		case err != nil:
			return opts, err
		case word == "IDLETIME" && n < 0:
			return opts, Error("ERR Invalid IDLETIME value, must be >= 0")
		case word == "IDLETIME":
			h.Idle, h.HasIdle = n, true
		case n < 0 || n > math.MaxUint8:
			return opts, Error("ERR Invalid FREQ value, must be >= 0 and <= 255")
		default:
			h.Freq, h.HasFreq = uint8(n), true
		}
	}
	return opts, nil
}

func restore(c *Call) error {
	opts, err := c.restoreOptions()
	if err != nil {
		return err
	}
	key, payload, header := c.key(), c.Args[3], &opts.header
	_, exists := c.DB.Lookup(key, keyspace.Replace)
	if exists && !opts.replace {
		return Error("BUSYKEY Target key name already exists.")
	}
	switch ttl, err := c.Int(2); {
	case err != nil:
		return err
	case ttl < 0:
		return Error("ERR Invalid TTL value, must be >= 0")
	case ttl > 0:
		if header.Deadline, err = c.deadline(2, opts.form, 1); err != nil {
			return err
		}
		header.HasDeadline = true
	}
	c.Reply.OK()
	if header.HasDeadline && c.Keyspace.DeletesAtOnce(header.Deadline) {
		if err = rdb.CheckPayload(payload); err == nil {
			c.DB.Remove(key)
		}
		return c.payloadError(err)
	}
	if err := rdb.RestoreKey(c.store(), header, payload); err != nil {
		return c.payloadError(err)
	}
	if exists { // Redis deletes the old key first, so this one is new too
		c.DB.Notify(keyspace.NewKeyEvents, "new", key)
	}
	c.DB.Changed(key, 1)
	c.DB.Notify(keyspace.GenericEvents, "restore", key)
	effect := c.DB.Effect("RESTORE").Bytes(key).Int(header.Deadline).Bytes(c.Args[3:]...)
	if header.HasDeadline && opts.form.relative {
		effect.Word("ABSTTL")
	}
	effect.Log()
	return nil
}

// payloadError turns what is wrong with a payload into a reply. A logged one
// that rdbkit cannot read stays an error of ours: the server could read it.
func (c *Call) payloadError(err error) error {
	_, unsupported := errors.AsType[*rdb.UnsupportedError](err)
	switch {
	case err == nil || unsupported && c.Origin != FromClient:
		return err
	case unsupported || errors.Is(err, rdb.ErrChecksum):
		return Error("ERR DUMP payload version or checksum are wrong")
	}
	return Error("ERR Bad data format")
}
