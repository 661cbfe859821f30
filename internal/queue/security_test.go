package queue

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
)

// selfSigned returns an identity for loopback that is its own authority.
func selfSigned(t *testing.T) TLS {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	text := PEM(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}))
	return TLS{CA: text, Cert: text, Key: PEM(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))}
}

func inFile(t *testing.T, text PEM) PEM {
	path := filepath.Join(t.TempDir(), "pem")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return PEM(path)
}

// expectRejected checks that no part of a secret, each of which has "s3c" in it,
// is in the error or the log.
func expectRejected(t *testing.T, cfg Config, cause string) {
	t.Helper()
	cfg.Log = func(line string) {
		if strings.Contains(line, "s3c") {
			t.Errorf("the log has %q", line)
		}
	}
	_, err := Connect(cfg)
	if !errors.Is(err, ErrRejected) || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "s3c") {
		t.Errorf("want %q for %s, and got: %v", cause, cfg.URL, err)
	}
}

func TestPasswordAndMutualTLS(t *testing.T) {
	ours, other := selfSigned(t), selfSigned(t)
	host := connect(t, Config{Listen: "127.0.0.1:0", User: "lab", Password: "s3cret", TLS: ours})
	r, url := openRig(t, host, ""), host.ListenURL()
	files := TLS{inFile(t, ours.CA), inFile(t, ours.Cert), inFile(t, ours.Key)}
	serve(t, connect(t, Config{URL: url, User: "lab", Password: "s3cret", TLS: files}), 1, 0, upper)
	r.expect(r.start(t.Context(), "a"), "A")
	connect(t, Config{URL: strings.Replace(url, "//", "//lab:s3cret@", 1), TLS: ours})

	expectRejected(t, Config{URL: url, User: "lab", Password: "s3cond", TLS: ours}, "Authorization")
	for cause, settings := range map[string]TLS{
		"unknown authority": {other.CA, ours.Cert, ours.Key},
		"does not match":    {ours.CA, ours.Cert, other.Key},
		"go together":       {ours.CA, ours.Cert, ""},
		"no such file":      {ours.CA, ours.Cert, "s3cret-in-base64"},
		"no certificate":    {ours.Key, ours.Cert, ours.Key},
	} {
		expectRejected(t, Config{URL: url, User: "lab", Password: "s3cret", TLS: settings}, cause)
	}
	for _, settings := range []TLS{{CA: ours.CA}, {ours.CA, other.Cert, other.Key}} {
		if _, err := Connect(Config{URL: url, User: "lab", Password: "s3cret", TLS: settings}); err == nil {
			t.Error("a client without a known certificate got in")
		}
	}
	plain := connect(t, Config{Listen: "127.0.0.1:0"}).ListenURL()
	expectRejected(t, Config{URL: plain, Token: "s3cret", TLS: ours}, "secure connection")
}

func TestSecretsInURLsStayOutOfErrors(t *testing.T) {
	host := strings.TrimPrefix(connect(t, Config{Listen: "127.0.0.1:0", Token: "right"}).ListenURL(), "nats://")
	for _, secret := range []string{"s3c", "me:s3c", "s3c@s3c", "s3c,s3c", "s3c:1,s3c", "s3c/s3c", "s3c?s3c", "s3c#s3c", "s3c%s3c", "s3c s3c", "me:s3c/s3c"} {
		for _, scheme := range []string{"nats://", ""} {
			expectRejected(t, Config{URL: scheme + secret + "@" + host}, "")
		}
	}
	expectRejected(t, Config{URL: "nats://s3c@" + host, Token: "s3c"}, "Authorization")
	expectRejected(t, Config{URL: host, Token: "s3c", User: "me", Password: "s3c"}, "not both")
}

func TestCredentials(t *testing.T) {
	pair := func(create func() (nkeys.KeyPair, error)) (nkeys.KeyPair, string) {
		key, err := create()
		must(t, err)
		public, err := key.PublicKey()
		must(t, err)
		return key, public
	}
	operator, operatorID := pair(nkeys.CreateOperator)
	account, accountID := pair(nkeys.CreateAccount)
	stranger, _ := pair(nkeys.CreateAccount)
	accountJWT, err := jwt.NewAccountClaims(accountID).Encode(operator)
	must(t, err)
	accounts := &server.MemAccResolver{}
	must(t, accounts.Store(accountID, accountJWT))
	s, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, TrustedKeys: []string{operatorID}, AccountResolver: accounts,
	})
	must(t, err)
	s.Start()
	defer s.Shutdown()
	issue := func(by nkeys.KeyPair) PEM {
		user, id := pair(nkeys.CreateUser)
		token, err := jwt.NewUserClaims(id).Encode(by)
		must(t, err)
		seed, err := user.Seed()
		must(t, err)
		creds, err := jwt.FormatUserConfig(token, seed)
		must(t, err)
		return PEM(creds)
	}
	connect(t, Config{URL: s.ClientURL(), Creds: issue(account)})
	connect(t, Config{URL: s.ClientURL(), Creds: inFile(t, issue(account))})
	expectRejected(t, Config{URL: s.ClientURL(), Creds: issue(stranger)}, "Authorization")
	expectRejected(t, Config{URL: s.ClientURL(), Creds: inFile(t, "s3cret")}, "no user JWT")
	expectRejected(t, Config{Listen: "127.0.0.1:0", Creds: issue(account)}, "not a credentials file")
}
