package main

import (
	"cmp"
	"errors"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/queue"
)

// connectionOptions are the flags that say which broker to use, and how. No flag
// takes a secret itself, since any user of a machine can read a command line.
type connectionOptions struct {
	nats                          string
	tokenFile, user, passwordFile string
	creds, ca, cert, key          string
	beat                          time.Duration
}

func (o *connectionOptions) addFlags(f *pflag.FlagSet) {
	withDefault := func(value *string, name, usage, variable string) {
		f.StringVar(value, name, "", usage+" (default: $"+variable+")")
	}
	f.StringVar(&o.nats, "nats", "", "use the NATS broker at `URL`, or several separated by commas")
	withDefault(&o.tokenFile, "token-file", "read the broker's token from `FILE`", link.TokenVariable)
	withDefault(&o.user, "user", "log in to the broker as `NAME`", link.UserVariable)
	withDefault(&o.passwordFile, "password-file", "read that user's password from `FILE`", link.PasswordVariable)
	withDefault(&o.creds, "creds", "log in with the NATS credentials in `FILE`", link.CredsVariable)
	withDefault(&o.ca, "tls-ca", "trust the certificate authorities in `FILE`", link.CAVariable)
	withDefault(&o.cert, "tls-cert", "present the certificate in `FILE`", link.CertVariable)
	withDefault(&o.key, "tls-key", "read that certificate's key from `FILE`", link.KeyVariable)
	f.DurationVar(&o.beat, "heartbeat", queue.DefaultBeat, "time between heartbeats; give every process on a broker the same")
}

// config returns the connection that the flags and the environment describe.
func (o *connectionOptions) config(log func(line string)) (queue.Config, error) {
	if o.beat < queue.ShortestBeat {
		return queue.Config{}, badFlag("--heartbeat is %v; it must be at least %v", o.beat, queue.ShortestBeat)
	}
	token, tokenErr := secret("--token-file", o.tokenFile, link.TokenVariable)
	password, passwordErr := secret("--password-file", o.passwordFile, link.PasswordVariable)
	pem := func(flag, variable string) queue.PEM { return queue.PEM(cmp.Or(flag, os.Getenv(variable))) }
	return queue.Config{
		URL: o.nats, Beat: o.beat, Log: log,
		Token: token, User: cmp.Or(o.user, os.Getenv(link.UserVariable)), Password: password,
		Creds: pem(o.creds, link.CredsVariable),
		TLS:   queue.TLS{CA: pem(o.ca, link.CAVariable), Cert: pem(o.cert, link.CertVariable), Key: pem(o.key, link.KeyVariable)},
	}, cmp.Or(tokenErr, passwordErr)
}

// secret reads a file or, without one, a variable. Its errors leave out the file's
// name, which may be the secret itself, given by mistake.
func secret(flag, file, variable string) (string, error) {
	if file == "" {
		return strings.TrimSpace(os.Getenv(variable)), nil
	}
	content, err := os.ReadFile(file)
	if inPath, ok := errors.AsType[*os.PathError](err); ok {
		err = inPath.Err
	}
	if err != nil {
		return "", badFlag("%s: %w", flag, err)
	}
	text := strings.TrimSpace(string(content))
	if text == "" {
		return "", badFlag("%s: %s is empty", flag, file)
	}
	return text, nil
}
