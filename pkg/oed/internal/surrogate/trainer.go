// Package surrogate fits, checks and refits what stands in for a costly model: a sparse polynomial,
// and the model's own reduced form if it has one.
package surrogate

import (
	"context"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
	"github.com/sonde-oed/sonde/pkg/oed/internal/evaluate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/posterior"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Trainer holds a study's stand-ins, and decides which true solves to spend on them.
type Trainer struct {
	study *run.Study
	// whole is the surrogate for all stages.
	whole      fit
	forecaster forecaster
	reduction  *forward.Reduction
	reduced    *ReductionInfo
	// spent counts the inputs given to the model for a stand-in's sake. Unlike a tally, it does
	// not depend on retries or on faults.
	spent int
	// final says that the last fit was made for no further stage.
	final bool

	offer offer
	// credited is the part of the budget that offered solves have paid, and retried says that the
	// offer's failed inputs have been tried.
	credited int
	retried  bool
}

// Info describes a surrogate. It has the fields of oed.SurrogateInfo.
type Info struct {
	Error  float64 `json:"error"`
	Terms  int     `json:"terms"`
	Solves int     `json:"solves"`
}

// NewTrainer returns a trainer that has made no solve yet.
func NewTrainer(study *run.Study) *Trainer { return &Trainer{study: study} }

// StandIns returns what stands in for the model now.
func (t *Trainer) StandIns() task.StandIns {
	s := task.StandIns{Surrogate: t.whole.surrogate, Reduction: t.reduction, Forecaster: t.forecaster.polynomial, LogForecasts: t.forecaster.Logs}
	if t.whole.info != nil {
		s.Error = t.whole.info.Error
	}
	return s
}

// Info describes the surrogate, if there is one.
func (t *Trainer) Info() *Info { return t.whole.info }

// Reduced describes the reduced model, if there is one.
func (t *Trainer) Reduced() *ReductionInfo { return t.reduced }

// Keep implements checkpoint.Keeper. It leaves out the outputs of solves, which recall asks for.
func (t *Trainer) Keep(a *checkpoint.Archive) {
	standIns := t.StandIns()
	a.StandIns(&standIns)
	checkpoint.Value(a, "spent", &t.spent)
	checkpoint.Value(a, "final", &t.final)
	checkpoint.Value(a, "credited", &t.credited)
	checkpoint.Value(a, "retried", &t.retried)
	checkpoint.Value(a, "reduced", &t.reduced)
	checkpoint.Value(a, "surrogate", &t.whole.info)
	checkpoint.Value(a, "forecaster", &t.forecaster)
	t.whole.solved.keepInputs(a, "solved")
	t.whole.failed.keepInputs(a, "failed")
	if !a.Restoring() {
		return
	}
	t.whole.surrogate, t.reduction, t.whole.space = standIns.Surrogate, standIns.Reduction, polynomial.Space{}
	t.forecaster.polynomial = standIns.Forecaster
	if standIns.Surrogate != nil {
		t.whole.space = standIns.Surrogate.Space()
	}
	if !t.study.Method.UseSurrogate { // the user has turned it off since
		t.whole.surrogate, t.whole.info, t.forecaster = nil, nil, forecaster{}
	}
}

// ForStage fits the first surrogate. Later ones are fitted when data come in, unless the stage was
// added to the study after that.
func (t *Trainer) ForStage(ctx context.Context, env run.Env, known posterior.Posterior) error {
	history := known.History().Rows
	if history.Rows > 0 && t.whole.surrogate != nil && !t.final && sameRanges(t.coveringSpace(history), t.whole.space) {
		return nil
	}
	t.final = false
	return t.train(ctx, "surrogate", need{env, known, env.Stages[env.Stage-1]}, history, env.Stage)
}

// ForAllStages makes the surrogate good at every stage's experiments, before any is measured.
func (t *Trainer) ForAllStages(ctx context.Context, env run.Env, known posterior.Posterior) error {
	var boxes space.Stage
	for _, box := range slices.Concat(env.Stages...) {
		if !boxes.Covers(space.Stage{box}) {
			boxes = append(boxes, box)
		}
	}
	return t.train(ctx, "surrogate-for-all", need{env, known, boxes}, known.History().Rows, len(env.Stages))
}

// atData is the step of ForData.
const atData = "surrogate-at-data"

// ForData makes the surrogate know the designs of a longer history's last stage, before their data
// narrow its view.
func (t *Trainer) ForData(ctx context.Context, env run.Env, known posterior.Posterior, history posterior.History) error {
	all := points(env.Problem, history.Rows)
	measured := all[len(all)-history.Fresh():]
	if env.Stage > 0 && t.whole.surrogate != nil && env.Stages[env.Stage-1].Covers(measured) && allowed(env.Problem, measured) {
		return nil
	}
	return t.train(ctx, atData, need{env, known, measured}, history.Rows, env.Stage)
}

// allowed reports whether some single experiments meet the limits on one. The surrogate knows no others.
func allowed(p *evaluate.Problem, experiments space.Stage) bool {
	region := p.Rules.Region(space.Stage{p.Range}, dense.Matrix{})
	return !slices.ContainsFunc(experiments, func(point space.Box) bool {
		x := space.Stage{point}.Design(nil, nil)
		return !slices.Equal(region.Snap(slices.Clone(x)), x)
	})
}

// ForPosterior makes the surrogate good where data have moved the parameters, for the next stage.
func (t *Trainer) ForPosterior(ctx context.Context, env run.Env, known posterior.Posterior) error {
	var next space.Stage
	if t.final = env.Stage >= len(env.Stages); !t.final {
		next = env.Stages[env.Stage]
	}
	return t.train(ctx, "surrogate-at-posterior", need{env, known, next}, known.History().Rows, env.Stage+1)
}

// A need says where a surrogate must be good: at a stage's experiments and at the earlier ones,
// for the parameters of a posterior.
type need struct {
	env   run.Env
	known posterior.Posterior
	stage space.Stage
}

func (n need) boxes() space.Stage {
	return slices.Concat(n.stage, points(n.env.Problem, n.known.History().Rows))
}

// points returns the box of each experiment of a history.
func points(p *evaluate.Problem, history dense.Matrix) (boxes space.Stage) {
	for i := range history.Rows {
		boxes = append(boxes, space.Point(dense.Row(history, i)[:len(p.Design)]))
	}
	return boxes
}

// train is the step that meets a need, before the given stage. The surrogate's space covers the
// whole history.
func (t *Trainer) train(ctx context.Context, step string, n need, history dense.Matrix, before int) error {
	if !t.study.Method.UseSurrogate {
		return nil
	}
	if step != atData {
		if err := t.forForecasts(ctx, step, n.env, n.known); err != nil {
			return err
		}
	}
	return n.env.Do(ctx, step, func() error {
		if err := t.recall(ctx, n.env); err != nil {
			return err
		}
		f, covering, budget := &t.whole, t.coveringSpace(history), t.trainingBudget(before)
		if !sameRanges(covering, f.space) {
			f.space, f.surrogate = covering, nil
			if covering.Nodes > 0 {
				f.solved = solves{} // they were read on another grid
			}
			budget = max(t.trainingBudget(before), MinSolves/2)
		}
		return t.meet(ctx, f, n, budget)
	})
}

func sameRanges(a, b polynomial.Space) bool {
	return slices.Equal(a.Low, b.Low) && slices.Equal(a.High, b.High)
}

// coveringSpace returns a space that covers every stage and earlier experiment.
func (t *Trainer) coveringSpace(history dense.Matrix) polynomial.Space {
	p := t.study.Problem
	covering := polynomial.Space{Outputs: len(p.Observations)}
	for k := range p.Prior.Dim() {
		covering.Flat = append(covering.Flat, p.Prior.Flat(k))
	}
	boxes := append(slices.Concat(t.study.Stages...), points(p, history)...)
	for k := range p.Design {
		low, high := math.Inf(1), math.Inf(-1)
		for _, box := range boxes {
			low, high = min(low, box[k].Low), max(high, box[k].High)
		}
		covering.Low = append(covering.Low, low)
		covering.High = append(covering.High, high)
	}
	if p.Sweeps() && !p.NoDesign() {
		covering.Nodes = polynomial.GridNodes(len(p.Design))
	}
	return covering
}

// recall asks again for the outputs of the solves that a checkpoint listed. They were counted when
// they were made.
func (t *Trainer) recall(ctx context.Context, env run.Env) error {
	solved := &t.whole.solved
	if solved.outputs.Rows == solved.z.Rows {
		return nil
	}
	again := solved.task(env.Problem, t.whole.space)
	again.StandIns.Reduction = t.reduction
	answer, _, err := env.Farm.Executor(ctx, again)
	if err != nil {
		return err
	}
	solved.outputs = dense.Stack(answer)
	env.Problem.Noise.ToScale(solved.outputs.Data)
	*solved = solved.finite(0, solved.z.Rows)
	return nil
}

// solve runs the model, or its reduced form once there is one, and returns predictions on the
// noise's scale.
func (t *Trainer) solve(ctx context.Context, env run.Env, solves task.Task) (dense.Matrix, error) {
	solves.StandIns.Reduction = t.reduction
	t.spent += solves.Rows.Rows
	answer, err := env.Farm.Do(ctx, solves, evaluate.OnePoint)
	answer = dense.Stack(answer) // the executor may have kept its own
	env.Problem.Noise.ToScale(answer.Data)
	return answer, err
}
