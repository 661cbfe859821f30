package jobs

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// maxReusedNumbers keeps the solves of one folder within a frame.
const maxReusedNumbers = 1 << 24

// reuse copies the true solves of another job's folder into a ledger, unless it has them from there
// already: a job that resumes must see the same. The guard is nil for a model that the job itself holds.
func (c *Coordinator) reuse(ctx context.Context, dir string, job Job, into *ledger, guard *modelGuard) error {
	if _, err := into.record.Read(ctx, reusedFile(dir)); !store.Lost(err) {
		return err
	}
	other, err := readOther(ctx, dir, job, c.Log)
	if err != nil {
		return err
	}
	if guard != nil && len(other.solves) > 0 {
		err = guard.admit(ctx, other.solves)
	}
	if e, ok := errors.AsType[*modelError](err); ok {
		e.evidence, e.cure = cannotReuse(dir, e.evidence), "; leave out --reuse, or restore the model"
	}
	switch {
	case errors.Is(err, errUnrepeatable):
		return errors.New(cannotReuse(dir, err.Error()))
	case err != nil:
		return err
	}
	if other.measured {
		c.Log("the measurements in " + dir + " are not taken over; hand them to sonde observe, or give them as the job's data")
	}
	return other.addTo(ctx, into)
}

func cannotReuse(dir, cause string) string { return "cannot reuse the solves in " + dir + ": " + cause }

// reusedFile names the file that holds the solves from a folder.
func reusedFile(dir string) string {
	if path, err := filepath.Abs(dir); err == nil {
		dir = path
	}
	return fmt.Sprintf("%s%.16s%s", reusedPrefix, digestOf([]byte(dir)), store.Ext)
}

// otherSolves are those in another job's folder, in an order that does not depend on when they were made.
type otherSolves struct {
	dir string
	// failed holds the inputs that failed there, or would under this job's noise.
	solves, failed []solve
	// measured says that the other job has measurements.
	measured bool
}

func (o *otherSolves) addTo(ctx context.Context, l *ledger) error {
	switch taken, err := l.takeReused(ctx, reusedFile(o.dir), slices.Concat(o.solves, o.failed)); {
	case err != nil:
		return err
	case taken:
		l.log(fmt.Sprintf("reusing %d solves from %s", len(o.solves), o.dir))
	default:
		l.log(o.dir + " holds no new solves to reuse")
	}
	return nil
}

// readOther returns the solves in a folder, which may be in use, unless its job shows another model.
func readOther(ctx context.Context, dir string, job Job, log func(string)) (*otherSolves, error) {
	record, _, err := store.Peek(dir)
	if err == nil {
		err = checkSameModel(ctx, job, record)
	}
	if err != nil {
		return nil, refusal(cannotReuse(dir, err.Error()))
	}
	l, p := newLedger(record, log), &job.Study.Problem
	l.room = math.MaxInt
	if err := l.load(ctx); err != nil {
		return nil, err
	}
	_, err = record.Read(ctx, measuredFile(1))
	o, numbers := &otherSolves{dir: dir, measured: err == nil}, 0
	for _, s := range l.sorted() {
		if numbers += s.size(); numbers > maxReusedNumbers {
			break
		}
		if s.calls, s.retries = 0, 0; fitsNoise(p, s) {
			o.solves = append(o.solves, s)
			continue
		}
		s.answer = missing(len(s.answer))
		o.failed = append(o.failed, s)
	}
	listed := listedFailures(ctx, record, p)
	o.failed = append(o.failed, listed[:min(len(listed), len(o.solves))]...)
	return o, nil
}

// checkSameModel fails if a job and that of a record show different models. Of an outside model only
// its answers can tell.
func checkSameModel(ctx context.Context, job Job, record store.Record) error {
	theirs, err := currentJob(ctx, record, quiet)
	if err != nil {
		return err
	}
	defer JobOf(theirs).Close()
	mine, err := jobfile.Decode(job.Source)
	if err != nil {
		return err
	}
	defer JobOf(mine).Close()
	a, b := &mine.Study.Problem, &theirs.Study.Problem
	for _, list := range []struct {
		what         string
		mine, theirs []string
	}{
		{"design variables", a.DesignNames(), b.DesignNames()},
		{"parameters", a.ParameterNames(), b.ParameterNames()},
		{"observations", a.ObservationNames(), b.ObservationNames()},
	} {
		if !slices.Equal(list.mine, list.theirs) {
			return fmt.Errorf("its model is another, whose %s are %.200s and not %.200s", list.what, fmt.Sprint(list.theirs), fmt.Sprint(list.mine))
		}
	}
	if (mine.Outside == nil || theirs.Outside == nil) && !mine.SameModel(theirs) {
		return errors.New("the model has changed: the two jobs differ under model, constants or terms")
	}
	return nil
}

// fitsNoise reports whether a solve is what each noise needs: positive under a logarithm, a probability, or
// a mean count.
func fitsNoise(p *oed.Problem, s solve) bool {
	if snapshot := s.designs == nil && len(s.row) == len(p.Parameters) && len(p.Design) > 0; snapshot {
		return true
	}
	for j, y := range s.answer {
		n := p.Observations[j%len(p.Observations)].Noise
		if n.Log && y <= 0 || n.Family.IsCount() && y < 0 || n.Family == oed.Binomial && y > 1 {
			return false
		}
	}
	return true
}

func missing(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// listedFailures returns the inputs in a record's list of failures, as far as that can be read.
func listedFailures(ctx context.Context, record store.Record, p *oed.Problem) (failed []solve) {
	text, err := record.Raw(ctx, FailuresFile)
	if err != nil {
		text, _ = record.Raw(ctx, rehearsalPrefix+FailuresFile)
	}
	rows, _ := csv.NewReader(bytes.NewReader(text)).ReadAll()
	for _, cells := range rows {
		input := missing(len(p.Design) + len(p.Parameters))
		for k := range min(len(input), len(cells)) {
			if x, err := strconv.ParseFloat(cells[k], 64); err == nil {
				input[k] = x
			}
		}
		if !floats.HasNaN(input) {
			failed = append(failed, solve{row: input, answer: missing(len(p.Observations))})
		}
	}
	return failed
}
