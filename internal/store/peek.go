package store

import (
	"context"
	"errors"
	"os"

	"github.com/gofrs/flock"
)

// Peek returns the record in a job's folder for reading only, and whether a process
// has the folder open.
func Peek(dir string) (r Record, inUse bool, err error) {
	if err := holdsJob(dir); err != nil {
		return nil, false, err
	}
	f := &Folder{dir: dir}
	lock := flock.New(f.Path(lockFile), flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock() // fails where no process has ever made the file
	inUse = err == nil && !free
	logged, err := f.readLog()
	return ReadOnly(&overlay{under: f, files: logged}), inUse, errors.Join(err, lock.Unlock())
}

// ReadOnly returns a view of a record whose writes fail with ErrReadOnly.
func ReadOnly(r Record) Record { return readOnly{r} }

type readOnly struct{ Record }

func (readOnly) Write(context.Context, string, []byte) error  { return ErrReadOnly }
func (readOnly) Export(context.Context, string, []byte) error { return ErrReadOnly }
func (readOnly) Remove(context.Context, string) error         { return ErrReadOnly }
