package cli

import (
	"crypto/tls"
	"errors"
	"os"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/rdbkit/rdbkit/internal/human"
	"github.com/rdbkit/rdbkit/internal/live"
)

// addServerFlags gives every command the flags that go with a server's URL.
func (a *app) addServerFlags(root *cobra.Command) {
	opts := &a.live
	opts.Password = os.Getenv("REDISCLI_AUTH")
	flags := root.PersistentFlags()
	flags.StringVar(&opts.User, "user", "", "redis://: log in as the ACL user `NAME`")
	flags.Var(&flagFunc{placeholder: "DURATION", text: "1m", set: func(text string) (err error) {
		if opts.Timeout, err = human.ParseDuration(text); err == nil && opts.Timeout <= 0 {
			return errors.New("it must be above zero")
		}
		return err
	}}, "timeout", "redis://: give up on a server that is silent for so long")
	methods := []live.Method{live.Auto, live.Sync, live.Scan}
	flags.Var(&flagFunc{placeholder: "NAME", text: live.Auto.String(), set: func(text string) (err error) {
		opts.Via, err = choose(text, methods)
		return err
	}}, "via", "redis://: read by replication or key by key: auto, sync or scan")
	suggest(root, "via", namesOf(methods)...)
	flags.BoolVar(&opts.NodeOnly, "node-only", false, "redis://: read this node, not its whole cluster")
	flags.StringVar(&opts.TLS.CACert, "cacert", "", "rediss://: trust the authorities in this `FILE`")
	flags.StringVar(&opts.TLS.Cert, "cert", "", "rediss://: the client's certificate `FILE`")
	flags.StringVar(&opts.TLS.Key, "key", "", "rediss://: the client's private key `FILE`")
	flags.StringVar(&opts.TLS.ServerName, "sni", "", "rediss://: the `NAME` in the server's certificate")
	flags.BoolVar(&opts.TLS.Insecure, "insecure", false, "rediss://: accept any certificate")
}

// explainServer returns what to do about a live server's error, or "".
func explainServer(err error) string {
	failure, _ := errors.AsType[*live.ServerError](err)
	if failure == nil {
		return ""
	}
	refusal, _ := errors.AsType[live.Refusal](err)
	switch code := refusal.Code(); {
	case code == "NOAUTH", code == "WRONGPASS":
		return "put the password in REDISCLI_AUTH, and name an ACL user with --user"
	case code == "LOADING", code == "BUSY", code == "CLUSTERDOWN", code == "NOMASTERLINK":
		return "try again when the server is ready"
	case is[*tls.CertificateVerificationError](err):
		return "name its authority with --cacert, and the name in its certificate with --sni"
	case errors.Is(err, syscall.ECONNREFUSED):
		return "check the host and port, and that the server is running"
	case failure.Doing == live.Connecting && refusal == "", failure.Doing == live.LoggingIn && refusal == "":
		return "check that the URL says rediss:// just if the port speaks TLS, and whether the server wants --cert and --key"
	case failure.Doing == live.AskingForSnapshot:
		return "--via scan reads the keys one by one instead"
	case errors.Is(err, live.ErrTimeout):
		return "if the server is only slow, raise --timeout"
	}
	return ""
}
