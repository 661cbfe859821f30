// Package checkpoint saves and restores the state of a study, by name.
//
// Whatever has state is a [Keeper]: one method lists it, for saving and for restoring alike. A
// name that an older checkpoint lacks is restored as the zero value, so state can be added
// without a new version.
package checkpoint

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// A Store keeps records durably. Load returns nil if it has none of that name.
type Store interface {
	Load(ctx context.Context, name string) (*Record, error)
	Save(ctx context.Context, name string, r *Record) error
}

// A Keeper has state that checkpoints hold.
type Keeper interface{ Keep(*Archive) }

// KeeperFunc makes a Keeper of a function.
type KeeperFunc func(*Archive)

// Keep calls f.
func (f KeeperFunc) Keep(a *Archive) { f(a) }

// A Step names a checkpoint.
type Step struct {
	Stage int
	Name  string
	// Given is a digest of the measurements that the step rests on. A checkpoint with another
	// does not count.
	Given string
}

func (s Step) String() string { return fmt.Sprintf("stage-%03d-%s", s.Stage, s.Name) }

// ErrVersion is matched when a Store holds a checkpoint of an unknown version.
var ErrVersion = errors.New("unknown format version")

// A Journal saves, with each step, the state that lasts through a study.
type Journal struct {
	// Store may be nil, and then nothing is kept.
	Store   Store
	Keepers []Keeper
}

// Save keeps the lasting state and the outcomes of a step.
func (j *Journal) Save(ctx context.Context, step Step, outcomes ...Keeper) error {
	if j.Store == nil {
		return nil
	}
	a := newArchive()
	Value(a, givenName, &step.Given)
	j.keep(a, outcomes)
	record, err := a.record()
	if err != nil {
		return err
	}
	return j.Store.Save(ctx, step.String(), record)
}

// Restore takes the lasting state and the outcomes to where they stood after a step, if that was
// saved.
func (j *Journal) Restore(ctx context.Context, step Step, outcomes ...Keeper) (found bool, err error) {
	if j.Store == nil {
		return false, nil
	}
	record, err := j.Store.Load(ctx, step.String())
	if record == nil || err != nil {
		return false, err
	}
	a := openArchive(record)
	var given string
	Value(a, givenName, &given)
	if a.err == nil && given == step.Given {
		j.keep(a, outcomes)
		found = true
	}
	if a.err != nil {
		return false, fmt.Errorf("checkpoint %s: %w; this sonde reads versions 1 to %d", step, ErrVersion, version)
	}
	return found, nil
}

// Has reports whether a step was saved, on whatever measurements.
func (j *Journal) Has(ctx context.Context, step Step) (bool, error) {
	if j.Store == nil {
		return false, nil
	}
	record, err := j.Store.Load(ctx, step.String())
	return record != nil, err
}

func (j *Journal) keep(a *Archive, outcomes []Keeper) {
	for _, k := range slices.Concat(j.Keepers, outcomes) {
		k.Keep(a)
	}
}

// Do restores a step, or else does its work and saves it.
func (j *Journal) Do(ctx context.Context, step Step, work func() error, outcomes ...Keeper) error {
	found, err := j.Restore(ctx, step, outcomes...)
	if found || err != nil {
		return err
	}
	if err := work(); err != nil {
		return err
	}
	return j.Save(ctx, step, outcomes...)
}
