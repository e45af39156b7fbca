package command

import (
	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	describe := func(name string, reply func(*Call, *keyspace.Item) error) Spec {
		return Spec{Name: name, Arity: 3, Flags: ReadOnly, Keys: subjectKey, Run: func(c *Call) error {
			it, ok := c.DB.Lookup(c.Args[2], keyspace.Describe)
			if !ok {
				c.Reply.Null()
				return nil
			}
			return reply(c, &it)
		}}
	}
	register(
		Spec{Name: "object", Arity: -2, Subcommands: []Spec{
			describe("encoding", objectEncoding),
			describe("idletime", objectIdleTime),
			describe("freq", objectFrequency),
			describe("refcount", objectReferences),
			Help("object", "ENCODING <key>", "FREQ <key>", "IDLETIME <key>", "REFCOUNT <key>"),
		}},
		Spec{Name: "memory", Arity: -2, Subcommands: []Spec{
			{Name: "usage", Arity: -3, Flags: ReadOnly, Keys: subjectKey, Run: memoryUsage},
			Help("memory", "USAGE <key> [SAMPLES <count>]"),
		}},
	)
}

// maxEmbedded is the longest string that Redis calls embstr.
const maxEmbedded = 44

func objectEncoding(c *Call, it *keyspace.Item) error {
	switch _, isInt := num.ParseInt(it.Bytes()); {
	case it.Type() != value.TypeString || it.Object() != nil || len(it.Bytes()) > maxEmbedded:
		c.Reply.BulkString(it.Value().Encoding())
	case isInt:
		c.Reply.BulkString("int")
	default:
		c.Reply.BulkString("embstr")
	}
	return nil
}

const policyNote = " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

func objectIdleTime(c *Call, it *keyspace.Item) error {
	if c.Keyspace.TrackFrequency {
		return Error("ERR An LFU maxmemory policy is selected, idle time not tracked." + policyNote)
	}
	c.Reply.Int(it.Usage.Idle)
	return nil
}

func objectFrequency(c *Call, it *keyspace.Item) error {
	if !c.Keyspace.TrackFrequency {
		return Error("ERR An LFU maxmemory policy is not selected, access frequency not tracked." + policyNote)
	}
	c.Reply.Int(int64(it.Usage.Frequency))
	return nil
}

func objectReferences(c *Call, _ *keyspace.Item) error {
	c.Reply.Int(1) // no value is shared between keys
	return nil
}

func memoryUsage(c *Call) error {
	for i := 3; i < len(c.Args); i += 2 { // sizes are kept, so there is nothing to sample
		if c.Keyword(i) != "SAMPLES" || i+1 == len(c.Args) {
			return ErrSyntax
		}
		if samples, err := c.Int(i + 1); err != nil {
			return err
		} else if samples < 0 {
			return ErrSyntax
		}
	}
	if it, ok := c.DB.Lookup(c.Args[2], keyspace.Peek); ok {
		c.Reply.Int(int64(len(c.Args[2])) + it.Size())
	} else {
		c.Reply.Null()
	}
	return nil
}
