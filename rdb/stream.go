package rdb

import "github.com/rdbkit/rdbkit/internal/streamnode"

// StreamID identifies an entry of a stream.
type StreamID struct{ Ms, Seq uint64 }

// Compare orders ids, as cmp.Compare does numbers.
func (id StreamID) Compare(other StreamID) int {
	return streamnode.ID(id).Compare(streamnode.ID(other))
}

// Append appends the id's text, such as "1700000000000-0", to dst.
func (id StreamID) Append(dst []byte) []byte { return streamnode.ID(id).Append(dst) }

// String returns the id's text.
func (id StreamID) String() string { return streamnode.ID(id).String() }

// StreamEntry is one entry of a stream.
type StreamEntry struct {
	ID StreamID
	// Fields holds names and values in turn.
	Fields [][]byte
}

// StreamInfo is all that a stream holds besides its entries. What an old format
// lacks is filled in as a server fills it in.
type StreamInfo struct {
	// Len and FirstID are taken from the entries, since old files can state
	// them wrongly. A Writer ignores them.
	Len     int64
	FirstID StreamID

	LastID       StreamID
	MaxDeletedID StreamID
	EntriesAdded uint64
	Groups       []StreamGroup
	// Idempotency is nil for a stream that never used or configured it.
	Idempotency *StreamIdempotency
}

// StreamGroup is a consumer group.
type StreamGroup struct {
	Name   []byte
	LastID StreamID
	// EntriesRead is -1 if unknown.
	EntriesRead int64
	// Pending is in the order of its ids.
	Pending   []StreamPending
	Consumers []StreamConsumer
	// Released lists the pending entries without a consumer in the order of
	// their release. If it is nil, a Writer takes the order of their ids.
	Released []StreamID
}

// StreamPending is an entry that was delivered and is not yet acknowledged.
type StreamPending struct {
	ID StreamID
	// Consumer is an index into the group's Consumers, or -1 for an entry that
	// XNACK released.
	Consumer int
	// DeliveredAt is in Unix milliseconds.
	DeliveredAt int64
	Deliveries  uint64
}

// StreamConsumer is a member of a group. Its times are in Unix milliseconds.
type StreamConsumer struct {
	Name   []byte
	SeenAt int64
	// ActiveAt is -1 if the consumer never read or claimed an entry.
	ActiveAt int64
}

// StreamIdempotency is what XADD IDMP remembers in order to refuse repeats.
type StreamIdempotency struct {
	// Seconds and MaxSize bound what is remembered for each producer.
	Seconds, MaxSize  uint64
	Producers         []StreamProducer
	Added, Duplicates uint64
}

// StreamProducer lists the recent messages of one producer, oldest first.
type StreamProducer struct {
	Name     []byte
	Messages []StreamMessage
}

// StreamMessage ties a producer's own id for a message to its entry.
type StreamMessage struct {
	Name []byte
	ID   StreamID
}
