package live

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/rdbkit/rdbkit/internal/replsync"
)

// dial opens a connection on which no read or write waits for ever.
func (e *Endpoint) dial(ctx context.Context, addr string) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: e.opts.Timeout}
	dial := dialer.DialContext
	if config := e.tlsFor(addr); config != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext
	}
	conn, err := dial(ctx, "tcp", addr)
	if err != nil {
		return nil, failed(addr, Connecting, err)
	}
	return replsync.WithTimeout(conn, e.opts.Timeout), nil
}

// A client is exactly one connection. It never reconnects or retries, since the
// server that answered next might have restarted with other data.
//
// It does not embed api, and no method of an exported type takes or returns one.
// Either would have the whole API of go-redis compiled again, which costs seconds.
type client struct {
	api     *redis.Client
	addr    string
	unwatch func() bool
}

// silenceLibrary keeps go-redis from printing what it also returns as an error.
var silenceLibrary = sync.OnceFunc(logging.Disable)

// connect returns a client that has logged in. It is closed when ctx ends.
func connect(ctx context.Context, e *Endpoint, addr string) (*client, error) {
	conn, err := e.dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	silenceLibrary()
	const never, leftToConn = -1, -2
	var used atomic.Bool
	c := &client{addr: addr, unwatch: context.AfterFunc(ctx, func() { _ = conn.Close() })}
	c.api = redis.NewClient(&redis.Options{
		Addr: addr,
		Dialer: func(context.Context, string, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, ErrHungUp
			}
			return conn, nil
		},
		Username: e.opts.User, Password: e.opts.Password,
		Protocol: 2, DisableIdentity: true, PoolSize: 1, DialerRetries: 1,
		MaxRetries: never, ConnMaxIdleTime: never, ReadTimeout: leftToConn, WriteTimeout: leftToConn,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
	if err := c.api.Ping(ctx).Err(); err != nil && refusalOf(err).Code() != "NOPERM" {
		c.close()
		_ = conn.Close() // in case the client never took it
		return nil, failed(addr, LoggingIn, err)
	}
	return c, nil
}

func (c *client) close() {
	c.unwatch()
	_ = c.api.Close() // every reply has been read
}

// withClient calls use with a connection of its own.
func withClient(ctx context.Context, e *Endpoint, addr string, use func(*client) error) error {
	c, err := connect(ctx, e, addr)
	if err != nil {
		return err
	}
	defer c.close()
	return use(c)
}

// unlessForbidden drops the error of a command that the work can do without.
func (c *client) unlessForbidden(command string, err error) error {
	if refusalOf(err).forbids() {
		return nil
	}
	return failed(c.addr, command, err)
}

// clockLead returns how far the server's clock is ahead of ours, or 0 if it may
// not be asked. It errs on the low side.
func (c *client) clockLead(ctx context.Context) (time.Duration, error) {
	now, err := c.api.Time(ctx).Result()
	if err != nil {
		return 0, c.unlessForbidden("TIME", err)
	}
	return time.Until(now), nil
}
