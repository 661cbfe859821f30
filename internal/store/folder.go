package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/gofrs/flock"
)

const (
	lockFile   = ".sonde-lock"
	tempPrefix = ".sonde-temp-"
)

// A Folder is a Record on disk. One process at a time holds it.
type Folder struct {
	dir     string
	lock    *flock.Flock
	created bool // Open made the folder
	fresh   bool // Open wrote the job
}

// Open takes dir as the folder of job, and makes it if need be. It refuses a
// folder that holds another job or other files, or that a process has open.
func Open(ctx context.Context, dir string, job Job) (*Folder, error) {
	f := &Folder{dir: dir, lock: flock.New(filepath.Join(dir, lockFile))}
	if err := f.prepare(); err != nil {
		return nil, err
	}
	switch locked, err := f.lock.TryLock(); {
	case err != nil:
		return nil, refusal(fmt.Sprintf("cannot lock %s: %v", dir, err))
	case !locked:
		return nil, refusal(dir + " is in use by another process")
	}
	var err error
	if f.fresh, err = claim(ctx, f, dir, job); err == nil {
		err = f.removeTemps()
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// prepare makes the folder, or checks that it is empty or a job's.
func (f *Folder) prepare() error {
	entries, err := os.ReadDir(f.dir)
	if errors.Is(err, fs.ErrNotExist) {
		f.created = true
		if err = os.MkdirAll(f.dir, 0o777); err == nil {
			err = syncDir(filepath.Dir(filepath.Clean(f.dir)))
		}
	}
	if err != nil {
		return refusal(fmt.Sprintf("cannot use %s as the job's folder: %v", f.dir, err))
	}
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == jobFile }) {
		return nil
	}
	for _, e := range entries {
		if e.Name() != lockFile && !strings.HasPrefix(e.Name(), tempPrefix) {
			return refusal(fmt.Sprintf("%s is not a job's folder, and holds %s", f.dir, e.Name()))
		}
	}
	return nil
}

// removeTemps removes the half-written files of a process that was killed.
func (f *Folder) removeTemps() error {
	entries, err := os.ReadDir(f.dir)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), tempPrefix) {
			err = errors.Join(err, os.Remove(f.Path(e.Name())))
		}
	}
	return err
}

// Path returns where the named file lies.
func (f *Folder) Path(name string) string { return filepath.Join(f.dir, name) }

// Read implements Record.
func (f *Folder) Read(_ context.Context, name string) ([]byte, error) {
	file, err := os.ReadFile(f.Path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: %w", f.Path(name), ErrNotFound)
	}
	if err != nil {
		return nil, err
	}
	data, err := unseal(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Path(name), err)
	}
	return data, nil
}

// Write implements Record.
func (f *Folder) Write(ctx context.Context, name string, data []byte) error {
	return f.Export(ctx, name, seal(data))
}

// Export implements Record.
func (f *Folder) Export(_ context.Context, name string, data []byte) error {
	temp := f.Path(tempPrefix + rand.Text())
	err := writeSynced(temp, data)
	if err == nil {
		err = os.Rename(temp, f.Path(name))
	}
	if err == nil {
		err = syncDir(f.dir)
	}
	if err != nil {
		_ = os.Remove(temp) // the next Open removes it otherwise
		return fmt.Errorf("write %s: %w", f.Path(name), err)
	}
	return nil
}

// Close lets other processes open the folder.
func (f *Folder) Close() error { return f.lock.Unlock() }

// Abandon closes the folder, and undoes Open if the record is new and holds
// only the job. A job that proved invalid then does not block its correction.
func (f *Folder) Abandon() error {
	entries, err := os.ReadDir(f.dir)
	const jobAndLock = 2
	if err != nil || !f.fresh || len(entries) != jobAndLock {
		return errors.Join(err, f.Close())
	}
	err = errors.Join(os.Remove(f.Path(jobFile)), f.Close(), os.Remove(f.Path(lockFile)))
	if err == nil && f.created {
		err = os.Remove(f.dir)
	}
	return err
}

func writeSynced(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if _, err = file.Write(data); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// syncDir makes the names in a folder durable. Windows has no such call.
func syncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
