package queue

import (
	"context"
	"errors"
	"time"
)

// Await is Connect for a broker that may not have started yet. It waits until ctx ends.
func Await(ctx context.Context, cfg Config) (*Conn, error) {
	for first := true; ; first = false {
		conn, err := Connect(cfg)
		if !errors.Is(err, ErrUnreachable) {
			return conn, err
		}
		if first && cfg.Log != nil {
			cfg.Log(err.Error() + "; waiting for it")
		}
		select {
		case <-ctx.Done():
			return nil, errors.Join(ctx.Err(), err)
		case <-time.After(250 * time.Millisecond):
		}
	}
}
