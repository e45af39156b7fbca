package live

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"

	"github.com/rdbkit/rdbkit/internal/num"
	"github.com/rdbkit/rdbkit/internal/resp"
)

const (
	batchSize = 64 << 10
	// maxInFlight is how many batches may wait for their replies, on all connections.
	maxInFlight = 64
	// maxWrite keeps a write short enough for the timeout to mean "no progress".
	maxWrite = 256 << 10
)

// A purpose says how the reply to a command is read.
type purpose uint8

const (
	// prepares must not fail, and says nothing more.
	prepares purpose = iota
	// asks has a reply that the sender waits for, which may be an error.
	asks
	// creates is SET or RESTORE under the key's real name.
	creates
	// renames gives a key that is whole its real name.
	renames
	// probes is the EXISTS of a dry run.
	probes
)

// An op is one command about a key, or a run of those that prepare.
type op struct {
	purpose purpose
	// mayExpire says that the key can vanish before it is renamed.
	mayExpire  bool
	redirects  uint8
	replies    int
	db         int
	start, end int // in commands
	nameEnd    int // in names; the name starts where that of the op before ends
}

// A batch is commands that are written at once, and kept until they are answered.
type batch struct {
	commands, names []byte
	ops             []op
}

var batches = sync.Pool{New: func() any { return new(batch) }}

// A pipeline is a connection on which one goroutine writes commands while
// another reads the replies, so the server never waits for either. It bypasses
// go-redis, whose pipelines take turns at the two and allocate for each command.
type pipeline struct {
	addr    string
	conn    net.Conn
	tally   *tally
	db      int // the selected one
	next    *batch
	sent    chan *batch
	pending sync.WaitGroup

	// These belong to the reader while batches are pending.
	in     *bufio.Reader
	broken error
	answer answer // to the last op that asks
}

// An answer is a reply, as far as a load cares.
type answer struct {
	refusal Refusal
	// n is an integer reply. It is 0 for a null and 1 for anything else.
	n int64
}

func (e *Endpoint) openPipeline(ctx context.Context, addr, user string, depth int, t *tally) (*pipeline, error) {
	conn, err := e.dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	p := &pipeline{addr: addr, conn: conn, tally: t, next: new(batch), sent: make(chan *batch, depth)}
	p.in = bufio.NewReaderSize(conn, batchSize)
	go p.receive()
	switch password := e.opts.Password; {
	case password == "":
	case user == "":
		_, err = p.ask("AUTH", password)
	default:
		_, err = p.ask("AUTH", user, password)
	}
	if err != nil {
		p.close()
		return nil, failed(addr, LoggingIn, err)
	}
	return p, nil
}

// begin starts a command of n arguments, which the caller then adds.
func (p *pipeline) begin(n int) { p.next.commands = resp.AppendArgCount(p.next.commands, n) }

func (p *pipeline) word(s string)  { p.next.commands = resp.AppendArg(p.next.commands, s) }
func (p *pipeline) bytes(b []byte) { p.next.commands = resp.AppendArg(p.next.commands, b) }

func (p *pipeline) int(n int64) {
	var digits [num.MaxIntLen]byte
	p.bytes(strconv.AppendInt(digits[:0], n, 10))
}

// end closes the op that was added since the last one, and names its key.
func (p *pipeline) end(o op, key []byte) {
	b := p.next
	if b.names = append(b.names, key...); len(b.ops) > 0 {
		o.start = b.ops[len(b.ops)-1].end
	}
	o.db, o.end, o.nameEnd, o.replies = p.db, len(b.commands), len(b.names), max(o.replies, 1)
	b.ops = append(b.ops, o)
}

// command adds a whole command where speed does not matter.
func (p *pipeline) command(o op, key []byte, args ...string) {
	p.next.commands = resp.AppendCommand(p.next.commands, args...)
	p.end(o, key)
}

// ask runs a command after all before it. An error reply is a Refusal.
func (p *pipeline) ask(args ...string) (int64, error) {
	p.command(op{purpose: asks}, nil, args...)
	switch p.wait(); {
	case p.broken != nil:
		return 0, p.broken
	case p.answer.refusal != "":
		return 0, p.answer.refusal
	}
	return p.answer.n, nil
}

// use selects a database, and waits to see that it worked: the commands after a
// failed SELECT would run in the wrong one.
func (p *pipeline) use(db int) error {
	if db == p.db {
		return nil
	}
	_, err := p.ask("SELECT", strconv.Itoa(db))
	if err = failed(p.addr, fmt.Sprintf("select db %d", db), err); refusalOf(err) != "" {
		return &DatabaseError{db, err}
	}
	p.db = db
	return err
}

func (p *pipeline) flushIfFull() {
	if len(p.next.commands) >= batchSize {
		p.flush()
	}
}

func (p *pipeline) flush() {
	b := p.next
	if len(b.ops) == 0 {
		return
	}
	for part := range slices.Chunk(b.commands, maxWrite) {
		if _, err := p.conn.Write(part); err != nil {
			// Half a command may be out, so no more can follow. The reader sees the same.
			p.tally.fail(failed(p.addr, "send keys", err))
			_ = p.conn.Close()
			break
		}
	}
	p.pending.Add(1)
	p.sent <- b
	p.next = batches.Get().(*batch)
}

// wait returns once every command has been answered, or never will be.
func (p *pipeline) wait() {
	p.flush()
	p.pending.Wait()
}

// close drops what was not flushed.
func (p *pipeline) close() {
	p.pending.Wait()
	close(p.sent)
	_ = p.conn.Close() // nothing is under way
}

func (p *pipeline) receive() {
	for b := range p.sent {
		var counts Counts
		nameStart := 0
		for i := range b.ops {
			o := &b.ops[i]
			p.settle(o, b.names[nameStart:o.nameEnd], b.commands[o.start:o.end], &counts)
			nameStart = o.nameEnd
		}
		if p.tally.add(counts); cap(b.commands) <= maxWrite*2 {
			*b = batch{b.commands[:0], b.names[:0], b.ops[:0]}
			batches.Put(b)
		}
		p.pending.Done()
	}
}

// settle reads the replies to o, and records what they mean.
func (p *pipeline) settle(o *op, key, command []byte, counts *Counts) {
	var a answer
	for i := 0; i < o.replies && p.broken == nil; i++ {
		if next := p.read(); a.refusal == "" {
			a = next
		}
	}
	switch {
	case o.purpose == asks:
		p.answer = a
	case a.refusal != "":
		p.refused(o, a.refusal, key, command, counts)
	case o.purpose == prepares:
	case p.broken != nil:
		if o.purpose != probes {
			counts.Unconfirmed++
		}
	case (a.n == 0) == (o.purpose == probes):
		counts.Loaded++
	default:
		p.tally.exists(o.db, key, counts)
	}
}

func (p *pipeline) refused(o *op, refusal Refusal, key, command []byte, counts *Counts) {
	switch code := refusal.Code(); {
	case o.purpose == creates && code == "BUSYKEY":
		p.tally.exists(o.db, key, counts)
	case o.mayExpire && refusal == "ERR no such key":
		counts.Expired++
	case (code == "MOVED" || code == "ASK") && (o.purpose == creates || o.purpose == probes) && o.redirects < maxRedirects:
		p.tally.redirect(redirect{*o, bytes.Clone(key), bytes.Clone(command), p.addr, refusal})
	default:
		p.tally.fail(failed(p.addr, "restore "+describeKey(o.db, key), refusal))
	}
}

// read returns the next reply, or sets p.broken.
func (p *pipeline) read() answer {
	const ok = "+OK\r\n"
	head, _ := p.in.Peek(min(p.in.Buffered(), len(ok))) // which cannot fail
	if string(head) == ok {
		_, _ = p.in.Discard(len(ok))
		return answer{n: 1}
	}
	reply, err := resp.ReadReply(p.in)
	switch {
	case err != nil:
		p.broken = failed(p.addr, "send keys", err)
		p.tally.fail(p.broken)
		_ = p.conn.Close() // which frees a writer that is stuck
		return answer{}
	case reply.Kind == resp.Error:
		return answer{refusal: newRefusal(cmp.Or(string(reply.Str), "ERR"))}
	case reply.Kind == resp.Int:
		return answer{n: reply.Int}
	case reply.Kind == resp.Null:
		return answer{}
	}
	return answer{n: 1}
}
