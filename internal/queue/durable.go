package queue

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// ErrStore is matched when a folder cannot be the embedded broker's store.
var ErrStore = errors.New("cannot keep the broker's store")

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
