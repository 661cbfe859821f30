package queue

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

var (
	// ErrListen is matched when the embedded broker may not or cannot listen on
	// the address that it was given.
	ErrListen = errors.New("cannot listen")
	// ErrNoToken is matched too when that is because anyone could connect.
	ErrNoToken = errors.New("an address beyond loopback needs a token")
)

// embedded is a broker in this process.
type embedded struct {
	*server.Server
	// release frees its folder once it has stopped.
	release func() error
}

func startEmbedded(cfg Config) (*embedded, error) {
	listen := cfg.Listen
	opts := &server.Options{
		ServerName:    "sonde",
		DontListen:    listen == "",
		NoSigs:        true,
		Authorization: cfg.Token,
		Username:      cfg.User,
		Password:      cfg.Password,
		JetStream:     true,
	}
	var err error
	if listen != "" {
		if opts.Host, opts.Port, err = listenAddress(listen, cfg.Token+cfg.Password); err == nil {
			opts.TLSConfig, err = cfg.TLS.serverConfig()
		}
		if err != nil {
			return nil, fmt.Errorf("%w on %s: %w", ErrListen, listen, err)
		}
	}
	e := &embedded{}
	if cfg.Store != "" {
		lock, err := lockStore(cfg.Store)
		if err != nil {
			return nil, fmt.Errorf("%w in %s: %w", ErrStore, cfg.Store, err)
		}
		opts.StoreDir, opts.SyncAlways, e.release = cfg.Store, true, lock.Unlock
	} else {
		dir, err := os.MkdirTemp("", "sonde-broker-")
		if err != nil {
			return nil, fmt.Errorf("start the broker: %w", err)
		}
		// JetStream needs a folder to start, but not for streams in memory. With it
		// gone at once, not even a killed process leaves it behind. It comes back
		// only if a client asks for a stream on disk.
		defer os.RemoveAll(dir)
		opts.StoreDir, opts.JetStreamMaxStore, e.release = dir, 1, func() error { return os.RemoveAll(dir) }
	}
	if e.Server, err = server.NewServer(opts); err != nil {
		return nil, errors.Join(fmt.Errorf("start the broker: %w", err), e.release())
	}
	var log fatalLog
	e.SetLogger(&log, false, false)
	e.Start() // returns once it accepts connections, or has logged why not
	switch err := log.first(); {
	case err != nil && e.JetStreamEnabled() && listen != "":
		e.stop()
		return nil, fmt.Errorf("%w on %s: %w", ErrListen, listen, err)
	case err != nil || !e.ReadyForConnections(time.Minute):
		e.stop()
		return nil, errors.Join(errors.New("the broker did not start"), err)
	}
	return e, nil
}

func (e *embedded) stop() {
	e.Shutdown()
	e.WaitForShutdown()
	_ = e.release() // a lock ends with the process, and the system clears its temporary folder
}

// listenAddress resolves addr, and checks that strangers could not connect.
func listenAddress(addr, secret string) (host string, port int, err error) {
	host, portText, err := net.SplitHostPort(addr)
	if err != nil {
		return "", 0, errors.New("an address is HOST:PORT, such as 127.0.0.1:4222")
	}
	number, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return "", 0, fmt.Errorf("%q is not a port", portText)
	}
	if host == "localhost" {
		host = "127.0.0.1"
	}
	if secret == "" && !net.ParseIP(host).IsLoopback() {
		return "", 0, ErrNoToken
	}
	if number == 0 {
		return host, server.RANDOM_PORT, nil
	}
	return host, int(number), nil
}

// fatalLog is a server.Logger that keeps only the first fatal error.
type fatalLog struct {
	mu  sync.Mutex
	err error
}

func (l *fatalLog) Fatalf(format string, v ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		l.err = fmt.Errorf(format, v...)
	}
}

func (l *fatalLog) first() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

func (*fatalLog) Noticef(string, ...any) {}
func (*fatalLog) Warnf(string, ...any)   {}
func (*fatalLog) Errorf(string, ...any)  {}
func (*fatalLog) Debugf(string, ...any)  {}
func (*fatalLog) Tracef(string, ...any)  {}
