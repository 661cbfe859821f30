package checkpoint

import (
	"encoding/json"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Record is the stored form of a checkpoint. It has the fields of oed.Checkpoint.
type Record struct {
	// State is a JSON object with the values, and with the names of Maps and Matrices.
	State      json.RawMessage
	Maps       []*dirt.Map
	Surrogate  *polynomial.Surrogate
	Reduction  *forward.Reduction
	Matrices   []*mat.Dense
	Forecaster *polynomial.Surrogate
}

// version is that of Record.State.
const version = 2

// The members of State that this package owns.
const (
	versionName  = "version"
	givenName    = "given"
	mapsName     = "maps"
	matricesName = "matrices"
)

// Version 1 did not name its maps and matrices, but always had these.
var (
	version1Maps     = []string{"prior", "built"}
	version1Matrices = []string{"solved_designs", "solved_z", "failed_designs", "failed_z", "shown"}
)

// An Archive is a checkpoint that is being written or read. Each of its functions stores what
// its pointer points to, or else sets that to what is stored.
type Archive struct {
	restoring             bool
	values                map[string]json.RawMessage
	mapNames, matrixNames []string
	stored                Record
	err                   error
}

func newArchive() *Archive { return &Archive{values: map[string]json.RawMessage{}} }

func (a *Archive) record() (*Record, error) {
	Value(a, versionName, new(version))
	Value(a, mapsName, &a.mapNames)
	Value(a, matricesName, &a.matrixNames)
	state, err := json.Marshal(a.values)
	a.stored.State = state
	return &a.stored, errors.Join(a.err, err)
}

func openArchive(r *Record) *Archive {
	a := &Archive{restoring: true, stored: *r}
	a.err = json.Unmarshal(r.State, &a.values)
	var v int
	Value(a, versionName, &v)
	Value(a, mapsName, &a.mapNames)
	Value(a, matricesName, &a.matrixNames)
	if v == 1 {
		a.mapNames, a.matrixNames = version1Maps, version1Matrices
	}
	if v < 1 || v > version || len(a.mapNames) != len(r.Maps) || len(a.matrixNames) != len(r.Matrices) {
		a.err = ErrVersion
	}
	return a
}

// Restoring reports whether the archive is being read.
func (a *Archive) Restoring() bool { return a.restoring }

// Value keeps a small value as JSON.
func Value[T any](a *Archive, name string, value *T) {
	if a.err != nil {
		return
	}
	if !a.restoring {
		a.values[name], a.err = json.Marshal(value)
		return
	}
	var stored T
	if text, ok := a.values[name]; ok {
		a.err = json.Unmarshal(text, &stored)
	}
	*value = stored
}

// keepListed keeps a large part in a list, beside its name.
func keepListed[T any](a *Archive, names *[]string, list *[]*T, name string, part **T) {
	if !a.restoring {
		*names, *list = append(*names, name), append(*list, *part)
		return
	}
	*part = nil
	if i := slices.Index(*names, name); i >= 0 {
		*part = (*list)[i]
	}
}

// Map keeps a map, which may be nil.
func (a *Archive) Map(name string, m **dirt.Map) { keepListed(a, &a.mapNames, &a.stored.Maps, name, m) }

// Matrix keeps a matrix. One without entries comes back with no rows and no columns.
func (a *Archive) Matrix(name string, m *dense.Matrix) {
	stored := dense.Gonum(*m)
	keepListed(a, &a.matrixNames, &a.stored.Matrices, name, &stored)
	if a.restoring {
		*m = dense.Raw(stored)
	}
}

// StandIns keeps what stands in for the model.
func (a *Archive) StandIns(s *task.StandIns) {
	if a.restoring {
		*s = task.StandIns{Surrogate: a.stored.Surrogate, Reduction: a.stored.Reduction, Forecaster: a.stored.Forecaster}
	} else {
		a.stored.Surrogate, a.stored.Reduction, a.stored.Forecaster = s.Surrogate, s.Reduction, s.Forecaster
	}
}
