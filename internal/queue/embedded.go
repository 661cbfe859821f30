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

// embedded is a broker in this process that keeps everything in memory.
type embedded struct {
	*server.Server
	dir string
}

func startEmbedded(cfg Config) (*embedded, error) {
	listen := cfg.Listen
	opts := &server.Options{
		ServerName:        "sonde",
		DontListen:        listen == "",
		NoSigs:            true,
		Authorization:     cfg.Token,
		Username:          cfg.User,
		Password:          cfg.Password,
		JetStream:         true,
		JetStreamMaxStore: 1,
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
	if opts.StoreDir, err = os.MkdirTemp("", "sonde-broker-"); err != nil {
		return nil, fmt.Errorf("start the broker: %w", err)
	}
	// JetStream needs a folder to start, but not for streams in memory. With it
	// gone at once, not even a killed process leaves it behind.
	defer os.RemoveAll(opts.StoreDir)
	s, err := server.NewServer(opts)
	if err != nil {
		return nil, fmt.Errorf("start the broker: %w", err)
	}
	var log fatalLog
	s.SetLogger(&log, false, false)
	s.Start() // returns once it accepts connections, or has logged why not
	e := &embedded{s, opts.StoreDir}
	switch err := log.first(); {
	case err != nil && s.JetStreamEnabled() && listen != "":
		e.stop()
		return nil, fmt.Errorf("%w on %s: %w", ErrListen, listen, err)
	case err != nil || !s.ReadyForConnections(10*time.Second):
		e.stop()
		return nil, errors.Join(errors.New("the broker did not start"), err)
	}
	return e, nil
}

func (e *embedded) stop() {
	e.Shutdown()
	e.WaitForShutdown()
	_ = os.RemoveAll(e.dir) // gone already, unless a client asked for a stream on disk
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
