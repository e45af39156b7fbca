package live

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/resp"
	"github.com/rdbkit/rdbkit/internal/slot"
	"github.com/rdbkit/rdbkit/rdb"
	"github.com/rdbkit/rdbkit/store"
)

const (
	// tempSuffix follows a key's own name, so that an ACL pattern covers both.
	tempSuffix = ":rdbkit-loading:"
	// lease is how long a temporary key outlives a load that was killed.
	lease = 24 * time.Hour
	// stringPiece is the length of one APPEND.
	stringPiece = 256 << 10
)

var errVanished = errors.New("its pieces were evicted or deleted before it was whole")

// tempName returns the name under which a key is built. It is the same in every
// run, so a second one removes what the first left, and it has the key's slot.
func (l *Loader) tempName(key []byte) string {
	name := append(bytes.Clone(key), tempSuffix...)
	if l.owners == nil {
		return string(name) + "0"
	}
	// A brace in the key decides by itself whether a hash tag counts.
	before, after := "{", "}"
	if bytes.IndexByte(key, '{') >= 0 {
		before, after = "", ""
	}
	name = append(name, before...)
	for n, stem, want := int64(0), len(name), slot.Of(key); ; n++ {
		if name = append(strconv.AppendInt(name[:stem], n, 10), after...); slot.Of(name) == want {
			return string(name)
		}
	}
}

// sendPieces builds a key under a temporary name and then renames it. For a
// large one it first asks whether that is worth the while.
func (l *Loader) sendPieces(p *pipeline, rec *rdb.Record, r *rdb.Reader, large bool) error {
	doing, temp := "restore "+describeKey(p.db, rec.Key), l.tempName(rec.Key)
	p.command(op{purpose: prepares}, rec.Key, l.remover(), temp)
	if large && l.asked.OnConflict != Replace {
		n, err := p.ask("EXISTS", string(rec.Key))
		if n > 0 {
			l.tally.exists(p.db, rec.Key, &l.result.Counts)
		}
		if n > 0 || err != nil {
			return failed(p.addr, doing, err)
		}
	}
	err := l.build(p, rec, r, temp)
	if errors.Is(err, errVanished) {
		err = failed(p.addr, doing, err)
	}
	if err != nil {
		_, _ = p.ask(l.remover(), temp) // failing that, the lease ends it
		return err
	}
	l.result.InPieces++
	l.noteUsageLost(rec)
	l.rename(p, rec, temp)
	p.flush()
	return nil
}

// build returns nil once the server has confirmed all of a key under the name temp.
func (l *Loader) build(p *pipeline, rec *rdb.Record, r *rdb.Reader, temp string) (err error) {
	w := &l.pieces
	w.to, w.key, w.temp, w.writes = p, rec.Key, temp, 0
	if rec.Type == store.String {
		err = w.copyString(r)
	} else {
		header := *rec
		header.DB, header.Key, header.HasDeadline = 0, []byte(temp), false
		if err = l.commands.Copy(&header, r); err == nil {
			err = l.commands.Flush()
		}
	}
	if err != nil {
		return err
	}
	// A key that was evicted and begun anew by the next piece has lost its lease.
	// Fields whose deadlines pass can empty a hash too, and nothing is amiss then.
	if w.writes > 1 && !rec.FieldDeadlines {
		ttl, err := p.ask("PTTL", temp)
		if err = cmp.Or(l.tally.failure(), failed(p.addr, "PTTL", err)); err != nil {
			return err
		} else if ttl < 0 {
			return errVanished
		}
	}
	l.setDeadline(p, rec, temp)
	p.wait()
	return l.tally.failure()
}

func (l *Loader) setDeadline(p *pipeline, rec *rdb.Record, temp string) {
	if rec.HasDeadline {
		p.command(op{purpose: prepares}, rec.Key, "PEXPIREAT", temp, strconv.FormatInt(rec.Deadline, 10))
	} else {
		p.command(op{purpose: prepares}, rec.Key, "PERSIST", temp)
	}
}

func (l *Loader) rename(p *pipeline, rec *rdb.Record, temp string) {
	name := "RENAMENX"
	if l.asked.OnConflict == Replace {
		name = "RENAME"
	}
	p.command(op{purpose: renames, mayExpire: rec.HasDeadline || rec.FieldDeadlines}, rec.Key, name, temp, string(rec.Key))
	p.command(op{purpose: prepares}, rec.Key, l.remover(), temp) // it is left if the name was taken
}

// remover returns the command that deletes a large key with the shortest pause.
func (l *Loader) remover() string {
	if l.release.since(withUnlink) {
		return "UNLINK"
	}
	return "DEL"
}

// A pieceWriter passes the commands of one key on to its connection.
type pieceWriter struct {
	*Loader
	to     *pipeline
	key    []byte
	temp   string
	writes int
	// counted is how many of the encoder's commands have passed.
	counted int64
	piece   []byte
}

// selectZero starts an encoder's output, but the connection is in the right database.
var selectZero = resp.AppendCommand(nil, "SELECT", "0")

// Write takes whole commands from the encoder.
func (w *pieceWriter) Write(commands []byte) (int, error) {
	n := int(w.commands.Commands() - w.counted)
	w.counted += int64(n)
	rest, selects := bytes.CutPrefix(commands, selectZero)
	if n -= count(selects, 1); n == 0 {
		return len(commands), nil
	}
	w.to.next.commands = append(w.to.next.commands, rest...)
	return len(commands), w.added(n, len(rest))
}

func (w *pieceWriter) copyString(r *rdb.Reader) error {
	if w.piece == nil {
		w.piece = make([]byte, stringPiece)
	}
	for {
		n, err := r.Read(w.piece)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if n > 0 || w.writes == 0 {
			w.to.begin(3)
			w.to.word("APPEND")
			w.to.word(w.temp)
			w.to.bytes(w.piece[:n])
			if err := w.added(1, n); err != nil {
				return err
			}
		}
		if err != nil {
			return nil
		}
	}
}

// added follows each run of commands, and gives the key its lease after the first.
func (w *pieceWriter) added(commands, size int) error {
	w.to.end(op{purpose: prepares, replies: commands}, w.key)
	if w.writes++; w.writes == 1 {
		w.to.command(op{purpose: prepares}, w.key, "PEXPIRE", w.temp, strconv.FormatInt(lease.Milliseconds(), 10))
	}
	w.sent(w.to, commands, size)
	// Redirects wait, since following one may select another database.
	return cmp.Or(context.Cause(w.ctx), w.tally.failure())
}
