package redistest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// placeFiles copies the files to start on into dir and returns the arguments
// that make a server read them.
func placeFiles(dir string, opts Options) ([]string, error) {
	if opts.RDB != "" {
		if err := copyFile(filepath.Join(dir, "dump.rdb"), opts.RDB); err != nil {
			return nil, err
		}
	}
	if opts.AOF == "" {
		return nil, nil
	}
	info, err := os.Stat(opts.AOF)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return []string{"--appendonly", "yes"}, copyFile(filepath.Join(dir, "appendonly.aof"), opts.AOF)
	}
	entries, err := os.ReadDir(opts.AOF)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".manifest"); ok {
			return []string{"--appendonly", "yes", "--appendfilename", name},
				os.CopyFS(filepath.Join(dir, "appendonlydir"), os.DirFS(opts.AOF))
		}
	}
	return nil, fmt.Errorf("%s has no manifest", opts.AOF)
}

func copyFile(to, from string) error {
	data, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return os.WriteFile(to, data, 0o600)
}

// makeCertificate writes a self-signed certificate and its key into dir. It
// serves as the authority, the server's certificate and a client's.
func (s *Server) makeCertificate(dir string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "redistest"},
		NotBefore:             time.Now().Add(-time.Hour),
		NotAfter:              time.Now().Add(24 * time.Hour),
		IPAddresses:           []net.IP{net.IPv4(127, 0, 0, 1)},
		KeyUsage:              x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		IsCA:                  true,
		BasicConstraintsValid: true,
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		return err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})
	s.CertFile, s.KeyFile = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	s.tls = &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{pair}}
	s.tls.RootCAs.AppendCertsFromPEM(certPEM)
	return errors.Join(err, os.WriteFile(s.CertFile, certPEM, 0o600), os.WriteFile(s.KeyFile, keyPEM, 0o600))
}
