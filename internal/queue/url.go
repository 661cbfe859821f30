package queue

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"github.com/nats-io/nats.go"
)

// hostsOf returns the brokers that urls names, without any credentials. It
// refuses a URL in which part of a secret could be read as a host.
func hostsOf(urls string) (string, error) {
	var hosts []string
	var bare, guarded bool
	for one := range strings.SplitSeq(urls, ",") {
		if one = strings.TrimSpace(one); one == "" {
			continue
		}
		if !strings.Contains(one, "://") {
			one = "nats://" + one
		}
		u, err := url.Parse(one)
		if err != nil || u.Hostname() == "" || strings.Contains(one, "@") && u.User == nil || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return "", errMalformedURL
		}
		// In nats://to,ken@host, the first half of the token looks like a broker.
		if guarded = u.User != nil; guarded && bare {
			return "", errMalformedURL
		}
		bare = bare || !guarded
		hosts = append(hosts, u.Host)
	}
	if len(hosts) == 0 {
		return "", errMalformedURL
	}
	return strings.Join(hosts, ","), nil
}

var errMalformedURL = errors.New("its URL should look like nats://HOST:4222, with any , / ? # or % in a token or password percent-encoded")

// connectError tells a broker that turned us away from one that may yet come.
func connectError(hosts string, err error) error {
	kind := ErrUnreachable
	for _, final := range []error{
		nats.ErrAuthorization, nats.ErrAuthExpired, nats.ErrAuthRevoked, nats.ErrAccountAuthExpired,
		nats.ErrTokenAlreadySet, nats.ErrUserInfoAlreadySet, nats.ErrSecureConnWanted, nats.ErrMixingWebsocketSchemes,
	} {
		if errors.Is(err, final) {
			kind = ErrRejected
		}
	}
	var alert *net.OpError // how package tls reports the other side's refusal
	if errors.As(err, new(*tls.CertificateVerificationError)) || errors.As(err, &alert) && alert.Op == "remote error" {
		kind = ErrRejected
	}
	if errors.Is(err, nats.ErrAuthorization) {
		err = fmt.Errorf("%w; the token, password or credentials are wrong or missing", err)
	}
	return fmt.Errorf("%w at %s: %w", kind, hosts, err)
}
