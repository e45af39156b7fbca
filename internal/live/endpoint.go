// Package live reads the keys of a running server or cluster, and sends keys to one.
//
// Read gives a server as an RDB stream. A Loader takes records and restores
// them. Both connect only to the address in a URL and to the nodes that a
// cluster there names, and no error holds a password.
package live

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/replsync"
)

// DefaultTimeout is as long as a server waits for its own master.
const DefaultTimeout = replsync.DefaultTimeout

const (
	defaultPort = "6379"
	allDBs      = -1
)

// Options hold what a URL does not say.
type Options struct {
	// User and Password apply where the URL has none.
	User, Password string
	// Timeout bounds each wait in which no byte moves. Zero means DefaultTimeout.
	Timeout time.Duration
	// Via is how Read gets the keys.
	Via Method
	// NodeOnly makes Read take the one node of a cluster that the URL names.
	NodeOnly bool
	TLS      TLSOptions
}

// TLSOptions apply to rediss:// URLs. The files are in PEM form.
type TLSOptions struct {
	// CACert holds the authorities to trust in place of the system's.
	CACert string
	// Cert and Key identify the client. Key may be left out if Cert holds it too.
	Cert, Key string
	// ServerName is the name that the server's certificate must have.
	ServerName string
	// Insecure accepts any certificate.
	Insecure bool
}

// An Endpoint is a parsed URL with its options.
type Endpoint struct {
	opts       Options
	host, port string
	db         int         // or allDBs
	tls        *tls.Config // nil for a plain connection
}

var (
	queryParameter = regexp.MustCompile(`[?&]\w+=`)
	// No message quotes the URL: in a malformed one, anything may be the password.
	errURLForm = errors.New("write a server's URL as redis://[USER:PASSWORD@]HOST[:PORT][/DB], or rediss:// for TLS")
)

// ParseURL reads redis://[USER:PASSWORD@]HOST[:PORT][/DB], or the same with
// rediss, valkey or valkeys. It reads the TLS files, and connects to nothing.
func ParseURL(text string, opts Options) (*Endpoint, error) {
	opts.Timeout = cmp.Or(opts.Timeout, DefaultTimeout)
	e := &Endpoint{opts: opts, db: allDBs}
	scheme, rest, _ := strings.Cut(text, "://")
	secure, known := map[string]bool{"redis": false, "valkey": false, "rediss": true, "valkeys": true}[strings.ToLower(scheme)]
	if !known {
		return nil, errURLForm
	}
	if queryParameter.MatchString(rest) {
		return nil, fmt.Errorf("options after ? are not read: %w", errURLForm)
	}
	if at := strings.LastIndexByte(rest, '@'); at >= 0 {
		e.setCredentials(rest[:at])
		rest = rest[at+1:]
	}
	u, err := url.Parse("//" + rest)
	if err != nil || strings.ContainsAny(rest, "?#") || strings.Contains(u.Hostname(), ":") && u.Host[0] != '[' {
		return nil, errURLForm
	}
	if e.host, e.port = u.Hostname(), cmp.Or(u.Port(), defaultPort); e.host == "" {
		return nil, fmt.Errorf("the URL names no host, and there is no default: %w", errURLForm)
	}
	if port, err := strconv.ParseUint(e.port, 10, 16); err != nil || port == 0 {
		return nil, fmt.Errorf("a port is a number from 1 to 65535: %w", errURLForm)
	}
	if path := strings.Trim(u.Path, "/"); path != "" {
		db, err := strconv.ParseUint(path, 10, 31)
		if err != nil {
			return nil, fmt.Errorf("the path is not the number of a database: %w", errURLForm)
		}
		e.db = int(db)
	}
	if secure {
		if e.tls, err = opts.TLS.config(); err != nil {
			return nil, err
		}
	}
	return e, nil
}

// setCredentials takes a single word for the password, as redis-cli does,
// unless there is a password already.
func (e *Endpoint) setCredentials(info string) {
	user, password, both := strings.Cut(info, ":")
	if !both && e.opts.Password == "" {
		user, password = "", user
	}
	e.opts.User = cmp.Or(unescape(user), e.opts.User)
	e.opts.Password = cmp.Or(unescape(password), e.opts.Password)
}

// unescape leaves text that was pasted without escaping as it is.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// Secure reports whether the URL asks for TLS.
func (e *Endpoint) Secure() bool { return e.tls != nil }

func (e *Endpoint) addr() string { return net.JoinHostPort(e.host, e.port) }

func (o TLSOptions) config() (*tls.Config, error) {
	config := &tls.Config{ServerName: o.ServerName, InsecureSkipVerify: o.Insecure}
	if o.CACert != "" {
		pem, err := os.ReadFile(o.CACert)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", o.CACert)
		}
	}
	if o.Cert == "" && o.Key != "" {
		return nil, errors.New("a private key needs its certificate too")
	}
	if o.Cert != "" {
		pair, err := tls.LoadX509KeyPair(o.Cert, cmp.Or(o.Key, o.Cert))
		if err != nil {
			return nil, fmt.Errorf("client certificate %s: %w", o.Cert, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// tlsFor returns the settings for one node. Clusters mostly list their nodes by
// IP address, and give them the certificate of the name in the URL.
func (e *Endpoint) tlsFor(addr string) *tls.Config {
	if e.tls == nil {
		return nil
	}
	name, _, _ := net.SplitHostPort(addr)
	if net.ParseIP(name) != nil && net.ParseIP(e.host) == nil {
		name = e.host
	}
	config := e.tls.Clone()
	config.ServerName = cmp.Or(config.ServerName, name)
	return config
}
