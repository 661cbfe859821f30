// Package store keeps a job's record: a set of named files, each with a format
// version and a checksum.
package store

import (
	"context"
	"errors"
)

var (
	// ErrNotFound is returned for a name that was never written.
	ErrNotFound = errors.New("not in the record")
	// ErrDamaged is returned for a file that fails its checksum.
	ErrDamaged = errors.New("damaged")
	// ErrRefused is matched when a place cannot hold the job, because it holds
	// something else or is in use. Nothing there has been changed.
	ErrRefused = errors.New("refused")
)

// A Record holds the files of one job. Names have no folder part. A write is
// atomic, and durable when it returns.
type Record interface {
	// Read returns what Write stored under the name.
	Read(ctx context.Context, name string) ([]byte, error)
	// Write stores data with a version and a checksum.
	Write(ctx context.Context, name string, data []byte) error
	// Export stores data as it is, for people and other programs. Such a file
	// can be made again from the rest of the record, and is never read back.
	Export(ctx context.Context, name string, data []byte) error
}

// A refusal is an ErrRefused that explains itself.
type refusal string

func (r refusal) Error() string      { return string(r) }
func (refusal) Is(target error) bool { return target == ErrRefused }
