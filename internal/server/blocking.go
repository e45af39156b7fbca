package server

import (
	"container/list"
	"math"
	"time"

	"github.com/rdbkit/rdbkit/internal/command"
	"github.com/rdbkit/rdbkit/internal/keyspace"
)

// blocking knows who waits for which key.
type blocking struct {
	lines   map[dbKey]*line
	ready   []*line // their keys changed since they were last served
	blocked int     // clients
}

type dbKey struct {
	db  int
	key string
}

// A line holds the clients that wait for one key, in order of arrival.
type line struct {
	dbKey
	clients list.List
	// wakeOnDelete counts those who must run again even if the key is gone.
	wakeOnDelete int
	ready        bool
}

// A wait is a command that has not replied yet: one that needs a key, or WAIT.
type wait struct {
	*command.Blocked
	places map[*line]*list.Element
	timer  *time.Timer
}

func (s *Server) startWait(c *client, blocked *command.Blocked) {
	w := &wait{Blocked: blocked, places: map[*line]*list.Element{}}
	c.waiting = w
	s.blocked++
	if s.lines == nil {
		s.lines, s.ks.OnChange = map[dbKey]*line{}, s.keyChanged
	}
	for _, key := range w.Keys {
		at := dbKey{c.DB.Index(), string(key)}
		l := s.lines[at]
		if l == nil {
			l = &line{dbKey: at}
			s.lines[at] = l
		}
		if w.places[l] == nil {
			w.places[l] = l.clients.PushBack(c)
			if w.WakeOnDelete {
				l.wakeOnDelete++
			}
		}
	}
	if w.Deadline != 0 {
		millis := min(w.Deadline-s.ks.Now(), math.MaxInt64/int64(time.Millisecond)-1) + 1 // never early
		w.timer = time.AfterFunc(time.Duration(millis)*time.Millisecond, func() {
			s.lock()
			defer s.unlock()
			if c.waiting == w {
				s.giveUp(c, "")
			}
		})
	}
}

// giveUp ends a wait with the reply for a timeout, or with an error.
func (s *Server) giveUp(c *client, errorText string) {
	info := s.commands[c.lastCommand]
	s.countCall(info, 0)
	switch {
	case errorText != "":
		info.failed++
		s.reject(c, errorText)
	case c.replies == repliesOff:
	case len(c.waiting.Keys) == 0:
		s.answer(c).Int(s.acknowledged(c.wroteUpTo))
	default:
		s.answer(c).NullArray()
	}
	s.endWait(c)
}

// endWait lets the client's goroutine go on with the requests that follow.
func (s *Server) endWait(c *client) {
	w := c.waiting
	if w == nil {
		return
	}
	c.waiting, c.lastActive = nil, s.lap
	s.blocked--
	delete(s.awaitingAcks, c)
	if w.timer != nil {
		w.timer.Stop()
	}
	for l, place := range w.places {
		if l.clients.Remove(place); w.WakeOnDelete {
			l.wakeOnDelete--
		}
		if l.clients.Len() == 0 {
			delete(s.lines, l.dbKey)
		}
	}
	if c.unread > 0 {
		_ = c.conn.SetReadDeadline(time.Unix(1, 0)) // fails only on a closed connection
	}
}

// keyChanged hears of every change. A nil key stands for all keys of db.
func (s *Server) keyChanged(db int, key []byte) {
	switch {
	case len(s.lines) == 0:
	case key != nil:
		s.markReady(s.lines[dbKey{db, string(key)}])
	default:
		for at, l := range s.lines {
			if at.db == db {
				s.markReady(l)
			}
		}
	}
}

func (s *Server) markReady(l *line) {
	if l != nil && !l.ready {
		l.ready, s.ready = true, append(s.ready, l)
	}
}

// serveUnblocked runs again the commands whose keys have changed. That may
// change more keys, as BLMOVE does.
func (s *Server) serveUnblocked() {
	for len(s.ready) > 0 && s.script == nil && !s.stopped() {
		l := s.ready[0]
		s.ready, l.ready = s.ready[1:], false
		s.serveLine(l)
	}
}

func (s *Server) serveLine(l *line) {
	db, key := s.ks.DB(l.db), []byte(l.key)
	for place := l.clients.Front(); place != nil; {
		c := place.Value.(*client)
		place = place.Next()
		item, exists := db.Lookup(key, keyspace.Peek)
		if !exists && l.wakeOnDelete == 0 {
			return
		}
		if item.Type() != c.waiting.Type && !c.waiting.WakeOnDelete {
			continue
		}
		s.answer(c)
		s.retrying = true
		if stillBlocked := s.run(c, c.waiting.Args); stillBlocked == nil {
			s.endWait(c)
		}
		s.retrying = false
	}
}
