package oed

import (
	"context"
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/sonde-oed/sonde/internal/dense"
	"github.com/sonde-oed/sonde/internal/qmc"
	"github.com/sonde-oed/sonde/pkg/dirt"
)

// Run plans the study's first stage.
func Run(ctx context.Context, study *Study, opts Options) (*Result, error) {
	r, err := newRunner(study, opts)
	if err != nil {
		return nil, err
	}
	base := Request{Spec: Spec{Stage: r.study.Stages[0]}}
	info, err := r.jointMap(ctx, &base)
	if err != nil {
		return nil, err
	}
	s := newSearcher(base.Stage, func(ctx context.Context, u [][]float64) ([]float64, error) {
		var designs [][]float64
		for _, v := range u {
			designs = append(designs, base.Stage.design(nil, v))
		}
		v, err := r.mapValues(ctx, base, designs, 2, 512)
		if r.study.Criterion == A {
			for i := range v {
				v[i] = -v[i]
			}
		}
		return v, err
	})
	best, err := s.explore(ctx, 4, 0.002, r.study.Seed)
	if err != nil {
		return nil, err
	}
	design := base.Stage.design(nil, best[0].u)
	v, err := r.mapValues(ctx, base, [][]float64{design}, 16, 1024)
	if err != nil {
		return nil, err
	}
	stage := StageResult{Design: perExperiment(r.study.designNames(), design), Map: info, Score: Score{Criterion: r.study.Criterion, Value: v[0], MapValue: &v[0]}}
	return &Result{State: Done, Stages: []StageResult{stage}, Cost: r.cost(), Warnings: r.warnings}, nil
}

// Evaluate scores designs for the study's first stage.
func Evaluate(ctx context.Context, study *Study, designs [][]float64, opts Options) (*Evaluation, error) {
	r, err := newRunner(study, opts)
	if err != nil {
		return nil, err
	}
	base := Request{Spec: Spec{Stage: r.study.Stages[0]}}
	for _, d := range designs {
		if len(d) != base.Stage.size() {
			return nil, badInput(fmt.Errorf("a design needs %d values", base.Stage.size()))
		}
		for i, rg := range slices.Concat(base.Stage...) {
			if !rg.holds(d[i]) {
				return nil, badInput(fmt.Errorf("%g lies outside %v", d[i], rg))
			}
		}
	}
	info, err := r.jointMap(ctx, &base)
	if err != nil {
		return nil, err
	}
	v, err := r.mapValues(ctx, base, designs, 16, 1024)
	if err != nil {
		return nil, err
	}
	e := &Evaluation{Map: info, Cost: r.cost(), Warnings: r.warnings}
	for i, d := range designs {
		e.Designs = append(e.Designs, ScoredDesign{perExperiment(r.study.designNames(), d), Score{Criterion: r.study.Criterion, Value: v[i], MapValue: &v[i]}})
	}
	return e, nil
}

type runner struct {
	Options
	study       *Study
	start       time.Time
	tally       Tally
	evaluations int64
	warnings    []string
}

func newRunner(study *Study, opts Options) (*runner, error) {
	if err := study.Validate(); err != nil {
		return nil, err
	}
	if opts.Executor == nil {
		opts.Executor = NewLocal(study, 0)
	}
	return &runner{Options: opts, study: study.withDefaults(), start: time.Now(), warnings: []string{}}, nil
}

func (r *runner) cost() Cost {
	return Cost{r.tally.Solves, r.tally.Failed, r.evaluations, time.Since(r.start).Seconds()}
}

func (r *runner) do(ctx context.Context, req *Request) (dense.Matrix, error) {
	resp, err := r.Executor.Do(ctx, req)
	if err != nil {
		return dense.Matrix{}, err
	}
	r.tally.Add(resp.Tally)
	if req.Op == OpDensity {
		r.evaluations += int64(req.Rows.RawMatrix().Rows)
	}
	return resp.Rows.RawMatrix(), nil
}

func (r *runner) report(e Event) {
	if r.Progress != nil {
		e.Stage, e.Stages, e.Solves = 1, len(r.study.Stages), r.tally.Solves
		r.Progress(e)
	}
}

func (r *runner) jointMap(ctx context.Context, base *Request) (*MapInfo, error) {
	m := r.study.Method
	if m.Hellinger == 0 {
		m.Hellinger = 0.025
	}
	if m.MaxEvaluations == 0 {
		m.MaxEvaluations = 800000
	}
	from := dirt.State{Map: &dirt.Map{Given: base.Stage.free(), Dim: len(base.Stage)*len(r.study.Observations) + len(r.study.Parameters)}}
	state, err := dirt.Build(ctx, jointTarget{r, *base}, from, dirt.Settings{
		Hellinger: m.Hellinger, MaxEvaluations: m.MaxEvaluations, MaxRank: m.MaxRank, Nodes: m.Nodes, Temperatures: m.Temperatures, Seed: r.study.Seed,
		Sweep: func(layer, sweep, rank, evaluations int) {
			r.report(Event{Phase: PhaseMap, Layer: layer, Sweep: sweep, Rank: rank, Evaluations: evaluations})
		},
		Layer: func(s dirt.State) error {
			r.report(Event{Phase: PhaseMap, Layer: len(s.Map.Layers), Rank: s.Map.Rank(), Evaluations: s.Evaluations, Hellinger: s.Hellinger, Beta: s.Beta})
			return nil
		},
	})
	if err != nil {
		return nil, err
	}
	base.Map = state.Map
	return &MapInfo{state.Hellinger, len(state.Map.Layers), state.Map.Rank(), state.Evaluations}, nil
}

func (r *runner) mapValues(ctx context.Context, req Request, designs [][]float64, groups, outer int) ([]float64, error) {
	rows := dense.New(groups, 1)
	for i := range rows.Data {
		rows.Data[i] = float64(qmc.Seed(r.study.Seed, uint64(groups), uint64(i)) >> 11)
	}
	req.Op, req.Criterion, req.Estimator, req.Outer, req.Rows = OpScore, r.study.Criterion, MapOnly, outer, dense.Gonum(rows)
	if req.Criterion == A {
		req.Outer, req.Inner = outer/4, 8
	}
	req.Designs = dense.Gonum(dense.View(len(designs), req.Stage.size(), slices.Concat(designs...)))
	answer, err := r.do(ctx, &req)
	values := make([]float64, answer.Cols)
	for j := range values {
		values[j] = stat.Mean(dense.Column(answer, j), nil)
	}
	return values, err
}
