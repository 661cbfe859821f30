package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A modelGuard is the partExecutor of a job with an outside model. It passes on only answers of the
// model that made the record's solves, and fails with a *modelError at any other.
//
// No digest covers all that a program reads, so it repeats stored solves before a run's first work. One
// of them is then the farm's canary, which each worker must answer alike. Digests only add occasions:
// a run that has no work, and an edit during a run. Repeats count in no tally.
type modelGuard struct {
	c      *Coordinator
	job    Job
	farm   farm
	ledger *ledger

	mu sync.Mutex
	// state is as the record has it, and files holds the digests that the running model is taken to have.
	state modelState
	files map[string]string
	// begun says that the model has been compared with the record, and fresh that this held no solves.
	begun, fresh bool
	// canaries holds all that the farm has had, and agreed says that a worker has given one's output.
	canaries []witness
	agreed   bool
	// provisional says that the canary is merely the first solve to come back.
	provisional bool
	rechecks    int
	// doubts holds a warning for each edit that the repeats let pass.
	doubts []string
}

// maxRechecks bounds the repeats that one run spends on a file that keeps changing.
const maxRechecks = 3

func (g *modelGuard) problem() *oed.Problem { return &g.job.Study.Problem }

// open compares the model with the record at once if its files have changed.
func (g *modelGuard) open(ctx context.Context) (err error) {
	if g.state, err = readModelState(ctx, g.ledger.record); err != nil {
		return err
	}
	if err := noteStop(ctx, g.ledger.record, ""); err != nil {
		return err
	}
	if g.files = g.state.Files; g.files == nil {
		g.files = g.c.Files.Digests()
	}
	if len(edited(g.files, g.c.Files.Digests())) == 0 {
		return nil
	}
	return g.begin(ctx)
}

// begin compares the model with the record, unless that is done.
func (g *modelGuard) begin(ctx context.Context) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.begun {
		return nil
	}
	if err := g.ledger.load(ctx); err != nil {
		return err
	}
	solves := g.ledger.held()
	if g.fresh = len(solves) == 0; g.fresh && g.job.Study.Method.Surrogate == oed.NoSurrogate {
		if err := g.solveForRecord(ctx); err != nil {
			return err
		}
		solves = g.ledger.held()
	}
	if witnesses := chooseWitnesses(g.problem(), solves); len(witnesses) > 0 {
		if err := g.confirm(ctx, g.farm, witnesses, edited(g.files, g.c.Files.Digests())); err != nil {
			return err
		}
		g.canaries, g.agreed = witnesses[:1], true
	}
	g.begun = true
	return nil
}

// solveForRecord stores a few solves for a job whose own are all made within densities and scores.
func (g *modelGuard) solveForRecord(ctx context.Context) error {
	var inputs []witness
	for _, row := range g.job.Study.TrialInputs(3) {
		inputs = append(inputs, witness{input: row})
	}
	_, err := newCachingExecutor(g.farm, g.ledger, g.job.Study).Do(ctx, repeating(inputs...))
	return err
}

// admit checks that another job's solves are this model's.
func (g *modelGuard) admit(ctx context.Context, solves []solve) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.ledger.load(ctx); err != nil {
		return err
	}
	witnesses := chooseWitnesses(g.problem(), solves)
	if !g.begun && !g.ledger.empty() { // the job's own solves are still to be compared
		return repeat(ctx, g.farm, g.problem(), witnesses, nil)
	}
	g.begun, g.agreed, g.canaries = true, true, append(g.canaries, witnesses[0])
	return g.confirm(ctx, g.farm, witnesses, nil)
}

// confirm repeats the record's witnesses, and then takes the files as they are for the model's.
func (g *modelGuard) confirm(ctx context.Context, farm farm, witnesses []witness, changed []string) error {
	before := g.c.Files.Digests()
	if err := repeat(ctx, farm, g.problem(), witnesses, changed); err != nil {
		return err
	}
	if before == nil {
		return nil
	}
	// A file that is new, or that a solve changes, is one that the model writes.
	after := g.c.Files.Digests()
	maps.DeleteFunc(before, func(name, digest string) bool { return g.files[name] == "" || after[name] != digest })
	g.files = before
	if i := slices.IndexFunc(changed, func(name string) bool { return before[name] != "" }); i >= 0 {
		g.doubt(changed[i], len(witnesses))
	}
	return g.noteFiles(ctx)
}

// doubt warns of an edit that so few repeats cannot prove harmless.
func (g *modelGuard) doubt(file string, repeats int) {
	warning := fmt.Sprintf("%s has changed, but the model still gives its stored answers at %d inputs; if it gives "+
		"others elsewhere, old and new solves are mixed", file, repeats)
	if g.c.Place != "" {
		warning += ". " + restartAdvice(g.c.Place)
	}
	g.c.Log(warning)
	g.doubts = append(g.doubts, warning)
}

// warnings returns those that belong with any answer which rests on the guard's solves.
func (g *modelGuard) warnings() []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clone(g.doubts)
}

func (g *modelGuard) noteFiles(ctx context.Context) error {
	if g.files == nil || g.state.Files != nil && maps.Equal(g.state.Files, g.files) {
		return nil
	}
	g.state.Files = g.files
	return g.state.write(ctx, g.ledger.record)
}

// DoEach implements partExecutor. It shows no part that is in doubt.
func (g *modelGuard) DoEach(ctx context.Context, req *oed.Request, answered func(int, *oed.Response)) (*oed.Response, error) {
	if err := g.begin(ctx); err != nil {
		return nil, err
	}
	farming, stop := context.WithCancel(ctx)
	defer stop()
	var fault error // guarded by g.mu
	resp, err := g.farm.DoEach(farming, req, func(from int, part *oed.Response) {
		g.mu.Lock()
		defer g.mu.Unlock()
		if fault == nil {
			fault = g.inspect(ctx, req, from, part)
		}
		if fault != nil {
			stop()
			return
		}
		answered(from, part)
	})
	g.mu.Lock()
	defer g.mu.Unlock()
	if m, ok := errors.AsType[*mismatch](fault); ok {
		return nil, diagnose(ctx, g.farm, g.problem(), m, edited(g.files, g.c.Files.Digests()))
	}
	if err := cmp.Or(fault, err); err != nil {
		return nil, err
	}
	if g.provisional { // the quickest solve may well be the one that shows least
		g.provisional = false
		g.setCanary(chooseWitnesses(g.problem(), g.ledger.held())[0])
	}
	return resp, nil
}

func (g *modelGuard) setCanary(w witness) {
	g.canaries = append(g.canaries, w)
	g.farm.SetCanary(w.input)
}

// inspect checks the canary of a part, and the files behind it.
func (g *modelGuard) inspect(ctx context.Context, req *oed.Request, from int, part *oed.Response) error {
	if part.Solves+part.Derivatives == 0 {
		return nil
	}
	for _, w := range g.canaries {
		if c := part.Canary; c != nil && len(c.Output) == len(w.output) && slices.Equal(c.Input, w.input) && !w.agrees(g.problem(), c.Output) {
			return &mismatch{w, c.Output, g.agreed}
		}
	}
	for i := 0; len(g.canaries) == 0 && req.Op == oed.OpSolve && i < matrix.Rows(part.Rows); i++ {
		if answer := part.Rows.RawRowView(i); !floats.HasNaN(answer) {
			g.setCanary(witnessOf(g.problem(), solve{designs: req.Designs, row: req.Rows.RawRowView(from + i), answer: answer}))
			g.provisional, g.agreed = true, true
		}
	}
	if len(g.canaries) == 0 {
		return nil
	}
	if g.rechecks < maxRechecks {
		if changed := edited(g.files, g.c.Files.Digests()); len(changed) > 0 {
			return g.recheck(ctx, changed)
		}
	}
	return g.noteFiles(ctx)
}

// recheck repeats solves after an edit during the run. It takes a farm of its own, whose programs start
// anew: those that are running may have read their files before.
func (g *modelGuard) recheck(ctx context.Context, changed []string) error {
	g.rechecks++
	farm, err := g.c.open(ctx, g.job)
	if err != nil {
		return err
	}
	defer farm.Close()
	witnesses := chooseWitnesses(g.problem(), g.ledger.held())
	if len(witnesses) == 0 {
		witnesses = g.canaries
	}
	return g.confirm(ctx, farm, witnesses, changed)
}

// explain adds the way on to an error of the guard's, and notes it in the record. If no work rests on the
// solves yet, and they may be of either answer, it discards them instead.
func (g *modelGuard) explain(ctx context.Context, err error) error {
	if errors.Is(err, errUnrepeatable) && g.c.Place != "" {
		return g.stopped(ctx, fmt.Errorf("%w\nMend the model, and give the command again. The job's measurements are kept.\n%s",
			err, restartAdvice(g.c.Place)))
	}
	e, ok := errors.AsType[*modelError](err)
	if !ok || e.cure != "" {
		return err
	}
	names, listErr := g.ledger.record.List(ctx, "")
	if listErr != nil || !g.fresh || e.fault == modelChanged || slices.ContainsFunc(names, isCheckpoint) {
		e.advise(g.c.Place)
		return g.stopped(ctx, e)
	}
	e.advise("")
	e.cure += " The solves so far may be of either answer, so they are discarded."
	if g.state.Restarts == 0 {
		listErr = g.ledger.record.Remove(ctx, modelFile)
	}
	return errors.Join(e, listErr, removeWork(ctx, g.ledger.record))
}

// stopped keeps an error for the job's status, and returns it.
func (g *modelGuard) stopped(ctx context.Context, cause error) error {
	if err := noteStop(context.WithoutCancel(ctx), g.ledger.record, cause.Error()); err != nil {
		g.c.Log("cannot record why the job stopped: " + err.Error())
	}
	return cause
}
