package store

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"
)

const (
	// A write is synced within syncAfter, and the log is folded once it passes maxLog bytes.
	syncAfter = 250 * time.Millisecond
	maxLog    = 64 << 20
)

// A Logged is a view of a Folder whose Write only appends to a write-ahead log. That takes microseconds, and outlasts the
// process. One Sync then makes all writes durable, where a folder needs two for each. Whoever opens or peeks at the folder
// sees them.
type Logged struct {
	overlay
	folder *Folder

	// folding keeps Sync from a log that is being closed, and writing guards the rest.
	folding sync.RWMutex
	writing sync.Mutex
	// log is nil while there is none.
	log  *os.File
	size int
	// timer is set while a sync is due.
	timer *time.Timer
}

// NewLogged returns a view of the folder. Fold must be called before that is closed.
func NewLogged(f *Folder) *Logged {
	return &Logged{overlay: overlay{under: f, files: map[string][]byte{}}, folder: f}
}

// Write implements Record, but for durability.
func (l *Logged) Write(ctx context.Context, name string, data []byte) error {
	if err := checkVersion(ctx, l, name); err != nil {
		return err
	}
	full, err := l.append(name, Seal(data))
	if err != nil {
		return writeError(l.folder.Path(name), err)
	}
	if full {
		return l.Fold()
	}
	return nil
}

func (l *Logged) append(name string, file []byte) (full bool, err error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	if l.log == nil {
		if l.log, err = os.OpenFile(l.folder.Path(logFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666); err != nil {
			return false, err
		}
		if err := syncDir(l.folder.dir); err != nil {
			return false, err
		}
	}
	n, err := l.log.Write(logEntry(name, file))
	if l.size += n; err != nil {
		return false, err
	}
	l.put(name, file)
	if l.timer == nil {
		l.timer = time.AfterFunc(syncAfter, func() { _ = l.Sync() }) // it only guards work that can be done again
	}
	return l.size > maxLog, nil
}

// Sync returns once the writes so far are durable. Others may go on meanwhile.
func (l *Logged) Sync() error {
	l.folding.RLock()
	defer l.folding.RUnlock()
	l.writing.Lock()
	log := l.log
	if l.timer != nil {
		l.timer.Stop()
		l.timer = nil
	}
	l.writing.Unlock()
	if log == nil {
		return nil
	}
	if err := log.Sync(); err != nil {
		return writeError(log.Name(), err)
	}
	return nil
}

// Fold leaves the folder as if all writes had been its own.
func (l *Logged) Fold() error {
	l.folding.Lock()
	defer l.folding.Unlock()
	l.writing.Lock()
	defer l.writing.Unlock()
	if l.log == nil && len(l.files) == 0 {
		return nil
	}
	if l.log != nil {
		_ = l.log.Close() // what it holds is written anew
		l.log = nil
	}
	if err := l.folder.fold(l.files); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.files, l.size = map[string][]byte{}, 0
	return nil
}

// foldIfHeld keeps an entry of the log from undoing a later change to the folder.
func (l *Logged) foldIfHeld(name string) error {
	l.mu.RLock()
	_, held := l.files[name]
	l.mu.RUnlock()
	if held {
		return l.Fold()
	}
	return nil
}

// Export implements Record. It writes to the folder.
func (l *Logged) Export(ctx context.Context, name string, data []byte) error {
	if err := l.foldIfHeld(name); err != nil {
		return err
	}
	return l.folder.Export(ctx, name, data)
}

// Remove implements Record.
func (l *Logged) Remove(ctx context.Context, name string) error {
	return errors.Join(l.foldIfHeld(name), l.folder.Remove(ctx, name))
}
