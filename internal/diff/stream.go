package diff

import (
	"bytes"
	"slices"

	"github.com/rdbkit/rdbkit/rdb"
)

// stream takes what decides the outcome of later commands: the entries, the last
// id, and each group's position, consumers and pending entries. It leaves out the
// times and counters that older formats lack and that a restore starts afresh.
func (d *digester) stream(r *rdb.Reader) (digest, error) {
	for entry, err := range r.Entries() {
		if err != nil {
			return digest{}, err
		}
		d.id(entry.ID)
		d.number(uint64(len(entry.Fields)))
		for _, text := range entry.Fields {
			d.bytes(text)
		}
	}
	info, err := r.StreamInfo()
	if err != nil {
		return digest{}, err
	}
	d.digest(d.take())
	d.id(info.LastID)
	slices.SortFunc(info.Groups, func(a, b rdb.StreamGroup) int { return bytes.Compare(a.Name, b.Name) })
	for i := range info.Groups {
		d.group(&info.Groups[i])
	}
	return d.take(), nil
}

func (d *digester) id(id rdb.StreamID) {
	d.number(id.Ms)
	d.number(id.Seq)
}

// group takes a consumer with an empty name for none, since that is how older
// formats hold an entry that was released.
func (d *digester) group(g *rdb.StreamGroup) {
	d.bytes(g.Name)
	d.id(g.LastID)
	d.number(uint64(len(g.Pending)))
	for _, pending := range g.Pending {
		var owner []byte
		if pending.Consumer >= 0 {
			owner = g.Consumers[pending.Consumer].Name
		}
		d.id(pending.ID)
		d.number(pending.Deliveries)
		d.bytes(owner)
	}
	named := slices.DeleteFunc(g.Consumers, func(c rdb.StreamConsumer) bool { return len(c.Name) == 0 })
	slices.SortFunc(named, func(a, b rdb.StreamConsumer) int { return bytes.Compare(a.Name, b.Name) })
	d.number(uint64(len(named)))
	for _, consumer := range named {
		d.bytes(consumer.Name)
	}
}
