package command

import (
	"bytes"
	"math"

	"github.com/rdbkit/rdbkit/internal/keyspace"
	"github.com/rdbkit/rdbkit/internal/streamnode"
	"github.com/rdbkit/rdbkit/internal/value"
)

func init() {
	register(
		Spec{Name: "xadd", Arity: -5, Flags: Write | Grows, Keys: oneKey, Run: xadd},
		Spec{Name: "xtrim", Arity: -4, Flags: Write, Keys: oneKey, Run: xtrim},
	)
}

const (
	defaultTrimLimit   = 100 * streamnode.MaxEntries
	maxStreamEntrySize = 1 << 30
)

// trimOptions are the options that XADD and XTRIM share.
type trimOptions struct {
	value.Trim
	boundAt          int // the argument with the length or the ID; 0 for no trimming
	hasLimit, hasRef bool
	cut              value.StreamID // where apply stopped
}

func refPolicy(word string) (value.RefPolicy, bool) {
	switch word {
	case "DELREF":
		return value.DeleteRefs, true
	case "ACKED":
		return value.OnlyAcked, true
	}
	return value.KeepRefs, word == "KEEPREF"
}

// parse reads the option word at argument i, if it is one, and returns how many
// arguments it has.
func (o *trimOptions) parse(c *Call, word string, i int) (n int, err error) {
	if refs, ok := refPolicy(word); ok && !o.hasRef {
		o.Refs, o.hasRef = refs, true
		return 1, nil
	}
	switch {
	case i+1 == len(c.Args):
	case word == "LIMIT":
		if o.Limit, err = c.Int(i + 1); o.Limit < 0 {
			err = Error("ERR The LIMIT argument must be >= 0.")
		}
		o.hasLimit = true
		return 2, err
	case word == "MAXLEN" || word == "MINID":
		if o.boundAt != 0 {
			return 0, Error("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
		}
		o.boundAt, o.ByID = i+1, word == "MINID"
		if mark := string(c.Args[i+1]); i+2 < len(c.Args) && (mark == "~" || mark == "=") {
			o.boundAt, o.Approximate = i+2, mark == "~"
		}
		if o.ByID {
			o.MinID, err = c.streamID(o.boundAt)
		} else if o.MaxLen, err = c.Int(o.boundAt); o.MaxLen < 0 {
			err = Error("ERR The MAXLEN argument must be >= 0.")
		}
		return o.boundAt + 1 - i, err
	}
	return 0, nil
}

// settle checks the options together, and sets the limit.
func (o *trimOptions) settle(c *Call, required bool) error {
	switch {
	case o.boundAt == 0 && o.Limit != 0:
		return Error("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case o.boundAt == 0 && required:
		return Error("ERR syntax error, XTRIM must be called with a trimming strategy")
	case c.Origin != FromClient:
		o.Limit = 0 // the logged bound allows for it
	case o.hasLimit && !o.Approximate:
		return Error("ERR syntax error, LIMIT cannot be used without the special ~ option")
	case !o.hasLimit && o.Approximate:
		o.Limit = defaultTrimLimit
	}
	return nil
}

// apply trims s, which may be nil, and returns the number of entries removed.
func (o *trimOptions) apply(s *value.Stream) (removed int) {
	if s != nil && o.boundAt != 0 {
		removed, o.cut = s.Trim(o.Trim)
	}
	return removed
}

// effect starts the command to log with the arguments before end. What an
// approximate trim removes depends on the nodes, so it becomes an exact one.
func (o *trimOptions) effect(c *Call, s *value.Stream, name string, end int) *keyspace.Effect {
	effect := c.DB.Effect(name)
	if !o.Approximate {
		return effect.Bytes(c.Args[1:end]...)
	}
	// Where entries were spared, the length left does not tell where to stop.
	if effect.Bytes(c.Args[1 : o.boundAt-2]...); o.ByID || o.Refs == value.OnlyAcked {
		addStreamID(effect.Word("MINID").Word("="), o.cut)
	} else {
		effect.Word("MAXLEN").Word("=").Int(int64(s.Len()))
	}
	return effect.Bytes(c.Args[o.boundAt+1 : end]...)
}

func xtrim(c *Call) error {
	var opts trimOptions
	for i := 2; i < len(c.Args); {
		n, err := opts.parse(c, c.Keyword(i), i)
		if err != nil {
			return err
		}
		if i += n; n == 0 {
			return ErrSyntax
		}
	}
	if err := opts.settle(c, true); err != nil {
		return err
	}
	s, err := modify[*value.Stream](c, c.key())
	removed := opts.apply(s)
	if removed > 0 {
		c.changed(c.key(), s, "xtrim", removed)
		opts.effect(c, s, "XTRIM", len(c.Args)).Log()
	}
	c.Reply.Int(int64(removed))
	return err
}

// xaddRequest is a parsed XADD.
type xaddRequest struct {
	trim       trimOptions
	idempotent idempotentOptions
	noCreate   bool
	idAt       int
	id         value.StreamID
	// hasMs and hasSeq tell which halves of the ID were given.
	hasMs, hasSeq bool
	fields        [][]byte
}

func (r *xaddRequest) parse(c *Call) (err error) {
	i := 2
	for n := 1; i < len(c.Args) && n > 0 && !startsLikeStreamID(c.Args[i]); i += n {
		switch word := c.Keyword(i); word {
		case "NOMKSTREAM":
			r.noCreate, n = true, 1
		case "IDMP", "IDMPAUTO":
			n, err = r.idempotent.parse(c, word, i)
		default:
			n, err = r.trim.parse(c, word, i)
		}
		if err != nil {
			return err
		}
	}
	if r.idAt = i; i < len(c.Args) {
		if r.fields = c.Args[i+1:]; string(c.Args[i]) != "*" {
			err = r.parseID(c, c.Args[i])
		}
	}
	if err == nil {
		err = r.trim.settle(c, false)
	}
	switch {
	case err != nil:
		return err
	case len(r.fields) == 0 || len(r.fields)%2 != 0:
		return WrongArity("xadd")
	case r.hasSeq && r.id.IsZero():
		return Error("ERR The ID specified in XADD must be greater than 0-0")
	}
	size := 0
	for _, field := range r.fields {
		size += len(field)
	}
	if size > maxStreamEntrySize {
		return Error("ERR Elements are too large to be stored")
	}
	return nil
}

// startsLikeStreamID keeps IDs, which are all different, out of the keyword cache.
func startsLikeStreamID(arg []byte) bool { return len(arg) > 0 && arg[0] <= '9' }

func (r *xaddRequest) parseID(c *Call, text []byte) (err error) {
	ms, autoSeq := bytes.CutSuffix(text, []byte("-*"))
	if r.id, err = parseStreamID(ms, 0); err != nil || autoSeq && bytes.IndexByte(ms, '-') >= 0 {
		return errStreamID
	}
	if r.idempotent.producer != nil && c.Origin == FromClient {
		return Error("ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs")
	}
	r.hasMs, r.hasSeq = true, !autoSeq
	return nil
}

// nextID returns the ID of the new entry, in a stream whose last ID is given.
func (r *xaddRequest) nextID(c *Call, last value.StreamID) (value.StreamID, error) {
	id := r.id
	next, ok := last.Next()
	switch {
	case !ok:
		return id, Error("ERR The stream has exhausted the last possible ID, unable to add more items")
	case !r.hasMs:
		if id.Ms = uint64(max(c.now(), 0)); id.Ms <= last.Ms {
			id = next
		}
	case !r.hasSeq && id.Ms == last.Ms && last.Seq < math.MaxUint64:
		id = next
	}
	if !last.Less(id) {
		return id, Error("ERR The ID specified in XADD is equal or smaller than the target stream top item")
	}
	return id, nil
}

func xadd(c *Call) error {
	var r xaddRequest
	if err := r.parse(c); err != nil {
		return err
	}
	s, err := modify[*value.Stream](c, c.key())
	if err != nil || s == nil && r.noCreate {
		c.Reply.Null()
		return err
	}
	if s == nil { // every ID that parse accepts suits a new stream
		s = value.NewStream()
		c.DB.Put(c.key(), keyspace.ObjectItem(s))
	}
	if r.idempotent.producer != nil && r.replyIfRetry(c, s) {
		return nil
	}
	id, err := r.nextID(c, s.LastID)
	if err != nil {
		return err
	}
	s.Append(id, r.fields)
	if r.idempotent.producer != nil {
		s.Idempotency.Record(r.idempotent.producer, r.idempotent.name, id)
	}
	trimmed := r.trim.apply(s) > 0
	c.changed(c.key(), s, "xadd", 1)
	if trimmed {
		c.DB.Notify(keyspace.StreamEvents, "xtrim", c.key())
	}
	if !r.hasSeq || r.trim.Approximate {
		addStreamID(r.trim.effect(c, s, "XADD", r.idAt), id).Bytes(r.fields...).Log()
	}
	c.replyStreamID(id)
	return nil
}
