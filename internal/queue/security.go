package queue

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
)

// A PEM is a certificate, a key or a NATS credentials file: either the text
// itself or the name of a file. A file is read again for each reconnection, so
// it can be renewed. Errors never quote a PEM, since a mangled secret looks like
// a file's name.
type PEM string

func (p PEM) read(what string) ([]byte, error) {
	if strings.Contains(string(p), "-----BEGIN") {
		return []byte(p), nil
	}
	text, err := os.ReadFile(string(p))
	if inPath, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("read the file of %s: %w", what, inPath.Err)
	}
	return text, err
}

// TLS says how a connection is encrypted.
type TLS struct {
	// CA holds the authorities that the other side's certificate must come from.
	// Without it a client trusts the system's, and the embedded broker asks for no
	// certificate.
	CA PEM
	// Cert and Key identify this side.
	Cert, Key PEM
}

func (t TLS) certificate() (tls.Certificate, error) {
	cert, err := t.Cert.read("the TLS certificate")
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := t.Key.read("the TLS key")
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(cert, key)
}

func (t TLS) authorities() (*x509.CertPool, error) {
	text, err := t.CA.read("the TLS authority")
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, errors.New("the TLS authority holds no certificate in PEM form")
	}
	return pool, nil
}

// serverConfig returns the embedded broker's side of TLS, or nil for none.
func (t TLS) serverConfig() (*tls.Config, error) {
	if t == (TLS{}) {
		return nil, nil
	}
	if t.Cert == "" {
		return nil, errors.New("a broker needs a TLS certificate and key of its own, beside the authority")
	}
	cert, err := t.certificate()
	if err != nil {
		return nil, err
	}
	cfg := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{cert}}
	if t.CA != "" {
		cfg.ClientAuth = tls.RequireAndVerifyClientCert
		cfg.ClientCAs, err = t.authorities()
	}
	return cfg, err
}

// checkSecurity refuses settings of which some would be ignored.
func (cfg Config) checkSecurity() error {
	switch {
	case (cfg.User == "") != (cfg.Password == ""):
		return errors.New("a user and a password go together")
	case cfg.Token != "" && cfg.User != "":
		return errors.New("give a token or a user and password, not both")
	case (cfg.TLS.Cert == "") != (cfg.TLS.Key == ""):
		return errors.New("a TLS certificate and its key go together")
	case cfg.Listen != "" && cfg.Creds != "":
		return errors.New("the embedded broker takes a token or a password, not a credentials file")
	}
	return nil
}

// securityOptions returns how to prove who we are, and whom to trust. It reads
// every file once, so that a bad one is not taken for a broker that is away.
func (cfg Config) securityOptions() ([]nats.Option, error) {
	opts := []nats.Option{nats.Token(cfg.Token), nats.UserInfo(cfg.User, cfg.Password)}
	if cfg.URL == "" {
		return opts, nil // the connection stays in this process
	}
	if cfg.Creds != "" {
		if _, err := cfg.Creds.sign(nil); err != nil {
			return nil, err
		}
		opts = append(opts, nats.UserJWT(cfg.Creds.jwt, cfg.Creds.sign))
	}
	var certificate nats.TLSCertHandler
	var authorities nats.RootCAsHandler
	if cfg.TLS.Cert != "" {
		certificate = cfg.TLS.certificate
	}
	if cfg.TLS.CA != "" {
		authorities = cfg.TLS.authorities
	}
	if cfg.TLS != (TLS{}) {
		encrypt := nats.ClientTLSConfig(certificate, authorities)
		if err := encrypt(&nats.Options{}); err != nil {
			return nil, err
		}
		opts = append(opts, encrypt)
	}
	return opts, nil
}

func (p PEM) jwt() (string, error) {
	text, err := p.read("the credentials")
	if err != nil {
		return "", err
	}
	return nkeys.ParseDecoratedJWT(text)
}

func (p PEM) sign(nonce []byte) ([]byte, error) {
	text, err := p.read("the credentials")
	if err != nil {
		return nil, err
	}
	// A bare seed would be sent to the broker in place of the JWT.
	if !strings.Contains(string(text), "BEGIN NATS USER JWT") {
		return nil, errors.New("the credentials hold no user JWT")
	}
	key, err := nkeys.ParseDecoratedUserNKey(text)
	if err != nil {
		return nil, fmt.Errorf("the credentials hold no user key: %w", err)
	}
	defer key.Wipe()
	return key.Sign(nonce)
}
