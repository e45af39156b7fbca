package source

import (
	"bufio"
	"context"
	"errors"
	"io"
	"regexp"
	"strings"
)

var (
	urlScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+://`)
	// A password may hold any character, "@" and "/" too, so all up to the last "@" goes.
	urlUserInfo = regexp.MustCompile(`(?s)://(?:([^:@/]*):)?.*@`)
	urlPassword = regexp.MustCompile(`(?i)([?&](?:password|pass|auth)=)[^&]*`)
)

// IsURL reports whether name is a URL rather than a path.
func IsURL(name string) bool { return urlScheme.MatchString(name) }

// Redact hides the password if arg is, or ends with, a URL.
func Redact(arg string) string {
	if !strings.Contains(arg, "://") {
		return arg
	}
	return urlPassword.ReplaceAllString(urlUserInfo.ReplaceAllString(arg, "://${1}:xxxxx@"), "${1}xxxxx")
}

// openServer opens a running server or cluster, which sends an RDB.
func (s *Source) openServer() error {
	if s.Kind, s.meter.total = RDB, -1; s.opts.Replay.isSet() {
		return nil // prepare refuses that, and the server is spared a snapshot
	}
	stream, err := s.server.Read(context.Background(), func(message string) { s.warnf("%s", message) })
	if err != nil {
		return err
	}
	s.closers = append(s.closers, stream)
	content := bufio.NewReaderSize(meteredReader{stream, &s.meter}, headSize)
	head, err := content.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	s.content, s.Header = content, readHeader(head)
	return nil
}
