package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// ErrStore is matched when a folder cannot be the embedded broker's store.
var ErrStore = errors.New("cannot keep the broker's store")

// ConnectDurable starts a broker in this process that listens on cfg.Listen and keeps
// its catalogue in dir, syncing each write. Its tasks stay in memory.
func ConnectDurable(cfg Config, dir string) (*Conn, error) {
	err := cfg.checkSecurity()
	var opts []nats.Option
	if err == nil {
		opts, err = cfg.securityOptions()
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrRejected, err)
	}
	broker, err := startDurable(cfg, dir)
	if err != nil {
		return nil, err
	}
	closed, setClosed := context.WithCancelCause(context.Background())
	c := &Conn{broker: &embedded{Server: broker}, beat: cmp.Or(cfg.Beat, DefaultBeat), log: cfg.Log, closed: closed}
	c.roster = newRoster(patience * c.beat)
	c.shares.slots = c.roster.slots
	c.hearWorkers = sync.OnceValue(func() error {
		_, err := c.subscribe(map[string]nats.MsgHandler{presenceSubject: c.roster.hear})
		c.signal(rollCallSubject, "")
		return err
	})
	if c.log == nil {
		c.log = func(string) {}
	}
	opts = append(opts, nats.InProcessServer(broker), nats.MaxReconnects(-1),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { c.log("broker: " + err.Error()) }),
		nats.ClosedHandler(func(*nats.Conn) { setClosed(nats.ErrConnectionClosed) }))
	if c.nc, err = nats.Connect("", opts...); err == nil {
		c.js, err = jetstream.New(c.nc)
	}
	if err != nil {
		c.Close()
		return nil, fmt.Errorf("connect to the embedded broker: %w", err)
	}
	return c, nil
}

func startDurable(cfg Config, dir string) (s *server.Server, err error) {
	opts := &server.Options{
		ServerName: "sonde", NoSigs: true, Authorization: cfg.Token, Username: cfg.User, Password: cfg.Password,
		JetStream: true, StoreDir: dir, SyncAlways: true,
	}
	if opts.Host, opts.Port, err = listenAddress(cfg.Listen, cfg.Token+cfg.Password); err == nil {
		opts.TLSConfig, err = cfg.TLS.serverConfig()
	}
	if err != nil {
		return nil, fmt.Errorf("%w on %s: %w", ErrListen, cfg.Listen, err)
	}
	lock, err := lockStore(dir)
	if err != nil {
		return nil, fmt.Errorf("%w in %s: %w", ErrStore, dir, err)
	}
	if s, err = server.NewServer(opts); err != nil {
		return nil, errors.Join(fmt.Errorf("start the broker: %w", err), lock.Unlock())
	}
	var log fatalLog
	s.SetLogger(&log, false, false)
	s.Start()
	switch err = log.first(); {
	case err != nil && s.JetStreamEnabled():
		err = fmt.Errorf("%w on %s: %w", ErrListen, cfg.Listen, err)
	case err != nil || !s.ReadyForConnections(time.Minute):
		err = errors.Join(errors.New("the broker did not start"), err)
	}
	if err != nil {
		s.Shutdown()
		return nil, errors.Join(err, lock.Unlock())
	}
	go func() {
		s.WaitForShutdown()
		_ = lock.Unlock() // else it ends with the process
	}()
	return s, nil
}

// lockStore keeps a second broker out of dir, which the broker itself does not.
func lockStore(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, ".sonde-lock"))
	locked, err := lock.TryLock()
	if err == nil && !locked {
		err = errors.New("another process is using it")
	}
	return lock, err
}
