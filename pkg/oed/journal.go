package oed

import (
	"context"
	"encoding/json"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
)

// A Journal keeps a study's checkpoints, so that the same call goes on from the
// last of them and ends with the same stages.
//
// Checkpoints do not hold the outputs of true solves. A study that resumes asks
// its Executor again for the OpSolve and OpGradient rows that it needs, so the Executor of a
// costly model should remember them.
type Journal interface {
	// Load returns the checkpoint last saved under the name. It returns nil if
	// there is none or it is damaged, and the study then does that step again.
	Load(ctx context.Context, name string) (*Checkpoint, error)
	// Save keeps a checkpoint durably. Names are short, and hold only lower-case
	// letters, digits and hyphens.
	Save(ctx context.Context, name string, c *Checkpoint) error
}

// A Checkpoint is plain data. Successive ones share most of their layers.
type Checkpoint struct {
	// State is a JSON object with a version of its own.
	State json.RawMessage
	// Any entry of Maps and Matrices may be nil, and so may the other pointers.
	Maps       []*dirt.Map
	Surrogate  *polynomial.Surrogate
	Reduction  *forward.Reduction
	Matrices   []*mat.Dense
	Forecaster *polynomial.Surrogate
}

// ErrVersion is matched when a Journal holds a checkpoint of an unknown version.
var ErrVersion = checkpoint.ErrVersion

// journalStore is the checkpoint.Store of a Journal.
type journalStore struct{ journal Journal }

func (s journalStore) Load(ctx context.Context, name string) (*checkpoint.Record, error) {
	c, err := s.journal.Load(ctx, name)
	return (*checkpoint.Record)(c), err
}

func (s journalStore) Save(ctx context.Context, name string, r *checkpoint.Record) error {
	return s.journal.Save(ctx, name, (*Checkpoint)(r))
}
