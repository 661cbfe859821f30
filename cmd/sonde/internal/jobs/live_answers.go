package jobs

import (
	"context"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/report"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// This file has what a Live job answers beside its next plan.

// Run is that of the Coordinator. The result lasts until the next call.
func (l *Live) Run(ctx context.Context) (*Result, error) {
	if l.job.Study.Truth != nil {
		l.disconnect()
		return l.c.Run(ctx, l.job, l.record)
	}
	if err := l.resume(ctx, false); err != nil {
		return nil, err
	}
	l.changed = true
	if err := l.advance(ctx); err != nil {
		return nil, l.explain(ctx, err)
	}
	return l.result(), nil
}

// Infer returns the posterior after all measurements. With no count of draws, its samples are those that the last stage has kept.
func (l *Live) Infer(ctx context.Context, sampling oed.Sampling) (*oed.Inference, error) {
	if l.job.Study.Truth != nil {
		if _, err := l.Run(ctx); err != nil {
			return nil, err
		}
	} else {
		if err := l.resume(ctx, false); err != nil {
			return nil, err
		}
		l.changed = true
		known, err := l.campaign.Posterior(ctx)
		if err != nil {
			return nil, l.explain(ctx, err)
		}
		if known != nil && known.Samples != nil && sampling == (oed.Sampling{}) {
			return &oed.Inference{Posterior: *known, Samples: known.Samples}, nil
		}
	}
	if err := l.connect(ctx); err != nil {
		return nil, err
	}
	found, err := oed.Infer(ctx, l.study(), sampling, l.chain.opts)
	return found, l.explain(ctx, err)
}

// Evaluate scores designs for the stage that Ask would plan. They measure the selected observations, if any are named.
func (l *Live) Evaluate(ctx context.Context, designs [][]float64, selected []string) (*Evaluation, error) {
	if err := l.connect(ctx); err != nil {
		return nil, err
	}
	study := l.study()
	study.Selected = selected
	found, err := oed.EvaluateNext(ctx, study, designs, l.chain.opts)
	if err != nil {
		return nil, l.explain(ctx, err)
	}
	return &Evaluation{l.job.Name, *found}, nil
}

// Rehearse is that of the Coordinator, with its report, but starts after the measurements. It has so many stages, or
// with 0 those that the job has left.
func (l *Live) Rehearse(ctx context.Context, runs, stages int) (*Rehearsal, error) {
	job := l.job
	if stages > 0 {
		counted, err := l.file.With(fmt.Sprint("stages=", stages))
		if err != nil {
			return nil, err
		}
		job = JobOf(counted)
		defer job.Close()
	}
	if job.Study.Open {
		return nil, refusal("a rehearsal needs a count of stages, and the job leaves them open; give stages")
	}
	study := *job.Study
	if study.Data = slices.Concat(study.Data, slices.Concat(l.measured...)); stages == 0 {
		if study.Stages = study.Stages[len(l.measured):]; len(study.Stages) == 0 {
			return nil, refusal("all stages of the job are measured; give stages, the count of further ones to rehearse")
		}
	}
	job.Study = &study
	l.disconnect()
	rehearsal, err := l.c.rehearse(ctx, job, l.record, runs)
	if err != nil {
		return nil, err
	}
	if err := WriteRehearsalReport(ctx, job, l.record, rehearsal); err != nil {
		l.c.Log(NoReport(err))
	}
	return rehearsal, nil
}

// Check is that of the Coordinator.
func (l *Live) Check(ctx context.Context) (*Trial, error) {
	return l.c.Check(ctx, l.job, oed.DefaultTrialTime)
}

// Report plans the next stage, writes the report, and returns its page.
func (l *Live) Report(ctx context.Context) ([]byte, error) {
	result, err := l.Run(ctx)
	if err != nil {
		return nil, err
	}
	l.reported = true
	if err := WriteReport(ctx, l.job, l.record, result); err != nil {
		return nil, err
	}
	return l.record.Raw(ctx, report.PageFile)
}

// RehearsalReport returns the page of the last rehearsal.
func (l *Live) RehearsalReport(ctx context.Context) ([]byte, error) {
	page, err := l.record.Raw(ctx, report.RehearsalPageFile)
	if lost(err) {
		return nil, refusal("the job has no rehearsal to report; rehearse it first")
	}
	return page, err
}
