package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

const (
	lockFile   = ".sonde-lock"
	tempPrefix = ".sonde-temp-"
	// lockPatience outlasts the moment for which Peek holds the lock.
	lockPatience = 200 * time.Millisecond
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
// The log hears of repairs.
func Open(ctx context.Context, dir string, job Job, log func(string)) (*Folder, error) {
	f := &Folder{dir: dir}
	err := f.prepare()
	if err == nil {
		err = f.take()
	}
	if err != nil {
		return nil, err
	}
	if f.fresh, err = Claim(ctx, f, dir, job, log); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Reopen takes a folder that Open made, and returns its job too.
func Reopen(ctx context.Context, dir string, log func(string)) (*Folder, Job, error) {
	if err := holdsJob(dir); err != nil {
		return nil, Job{}, err
	}
	f := &Folder{dir: dir}
	if err := f.take(); err != nil {
		return nil, Job{}, err
	}
	job, err := ReadJob(ctx, f, log)
	if err != nil {
		return nil, Job{}, errors.Join(unknownJob(dir, err), f.Close())
	}
	return f, job, nil
}

func holdsJob(dir string) error {
	switch entries, err := os.ReadDir(dir); {
	case err != nil:
		return refusal(fmt.Sprintf("%s is not a job's folder: %v", dir, cause(err)))
	case !slices.ContainsFunc(entries, isJob):
		return refusal(fmt.Sprintf("%s is not a job's folder: it holds no %s", dir, jobFile))
	}
	return nil
}

func isJob(e fs.DirEntry) bool { return IsJobFile(e.Name()) }

// take locks the folder, and clears up after the last process.
func (f *Folder) take() error {
	f.lock = flock.New(f.Path(lockFile))
	ctx, cancel := context.WithTimeout(context.Background(), lockPatience)
	defer cancel()
	switch locked, err := f.lock.TryLockContext(ctx, lockPatience/10); {
	case noSpace(err):
		return writeError(f.dir, err)
	case err != nil && !errors.Is(err, context.DeadlineExceeded):
		return otherUse(fmt.Sprintf("cannot lock %s: %v", f.dir, err))
	case !locked:
		return refusal(f.dir + " is in use by another process; wait for it to end, or stop it")
	}
	if err := cmp.Or(f.removeTemps(), f.recoverLog()); err != nil {
		return errors.Join(err, f.Close())
	}
	return nil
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
	if noSpace(err) {
		return writeError(f.dir, err)
	}
	if err != nil {
		return otherUse(fmt.Sprintf("cannot use %s as the job's folder: %v", f.dir, err))
	}
	if slices.ContainsFunc(entries, isJob) {
		return nil
	}
	for _, e := range entries {
		if e.Name() != lockFile && !strings.HasPrefix(e.Name(), tempPrefix) {
			return otherUse(fmt.Sprintf("%s is not a job's folder, and holds %s", f.dir, e.Name()))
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

// Raw implements Record.
func (f *Folder) Raw(_ context.Context, name string) ([]byte, error) {
	file, err := os.ReadFile(f.Path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: %w", f.Path(name), ErrNotFound)
	}
	return file, err
}

// Read implements Record.
func (f *Folder) Read(ctx context.Context, name string) ([]byte, error) {
	file, err := f.Raw(ctx, name)
	if err != nil {
		return nil, err
	}
	data, err := Unseal(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Path(name), err)
	}
	return data, nil
}

// Write implements Record.
func (f *Folder) Write(ctx context.Context, name string, data []byte) error {
	if err := checkVersion(ctx, f, name); err != nil {
		return err
	}
	return f.Export(ctx, name, Seal(data))
}

// checkVersion fails if a later release wrote the file.
func checkVersion(ctx context.Context, r Record, name string) error {
	if _, err := r.Read(ctx, name); errors.Is(err, ErrVersion) {
		return err
	}
	return nil
}

// Export implements Record.
func (f *Folder) Export(_ context.Context, name string, data []byte) error {
	if err := f.replace(name, data); err != nil {
		return err
	}
	if err := syncDir(f.dir); err != nil {
		return writeError(f.Path(name), err)
	}
	return nil
}

// replace writes a file whole or not at all. Its name is durable once the folder is synced.
func (f *Folder) replace(name string, data []byte) error {
	temp := f.Path(tempPrefix + rand.Text())
	err := writeSynced(temp, data)
	if err == nil {
		err = os.Rename(temp, f.Path(name))
	}
	if err != nil {
		_ = os.Remove(temp) // the next Open removes it otherwise
		return writeError(f.Path(name), err)
	}
	return nil
}

// List implements Record.
func (f *Folder) List(_ context.Context, prefix string) ([]string, error) {
	entries, err := os.ReadDir(f.dir)
	var names []string
	for _, e := range entries {
		if name := e.Name(); strings.HasPrefix(name, prefix) && name != lockFile && name != logFile && !strings.HasPrefix(name, tempPrefix) {
			names = append(names, name)
		}
	}
	return names, err
}

// Remove implements Record.
func (f *Folder) Remove(_ context.Context, name string) error {
	if err := os.Remove(f.Path(name)); !errors.Is(err, fs.ErrNotExist) {
		return errors.Join(err, syncDir(f.dir))
	}
	return nil
}

// Close lets other processes open the folder.
func (f *Folder) Close() error { return f.lock.Unlock() }

// Abandon closes the folder, and undoes Open if the record is new and holds
// only the job. A job that proved invalid then does not block its correction.
func (f *Folder) Abandon() error {
	entries, err := os.ReadDir(f.dir)
	first := []string{OriginFile, TwinOf(jobFile), jobFile}
	if err != nil || !f.fresh || slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != lockFile && !slices.Contains(first, e.Name()) }) {
		return errors.Join(err, f.Close())
	}
	for _, name := range first {
		err = errors.Join(err, f.Remove(context.Background(), name))
	}
	err = errors.Join(err, f.Close(), os.Remove(f.Path(lockFile)))
	if err == nil && f.created {
		err = os.Remove(f.dir)
	}
	return err
}
