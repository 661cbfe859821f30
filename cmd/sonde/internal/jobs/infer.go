package jobs

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// The names under which a record holds samples of the posterior.
const (
	SamplesCSV   = "samples.csv"
	SamplesArrow = "samples.arrow"
)

// An Inference is the posterior of a job.
type Inference struct {
	Name string `json:"name"`
	oed.Inference
}

// Infer finds the posterior given the job's data and the measurements in its record,
// and writes it there with its samples. If only the writing fails, it returns the
// posterior with the error.
func (c *Coordinator) Infer(ctx context.Context, job Job, record store.Record, sampling oed.Sampling) (*Inference, error) {
	study, err := c.measuredStudy(ctx, job, record)
	if err != nil {
		return nil, err
	}
	found, err := farmed(ctx, c, job, record, "", studyCall[oed.Inference]{
		do: func(_ partExecutor, opts oed.Options) (*oed.Inference, error) {
			return oed.Infer(ctx, study, sampling, opts)
		},
		warnings: func(found *oed.Inference) *[]string { return &found.Warnings },
	})
	if err != nil {
		return nil, err
	}
	inference := &Inference{job.Name, *found}
	ctx = context.WithoutCancel(ctx)
	return inference, cmp.Or(
		exportFailures(ctx, record, &study.Problem, found.Failures),
		exportSamples(ctx, record, study.PosteriorNames(), found.Samples),
		Export(ctx, record, "posterior.json", inference))
}

func exportSamples(ctx context.Context, record store.Record, names []string, samples *mat.Dense) error {
	t := table.New(names...)
	for i := range matrix.Rows(samples) {
		t.Add(samples.RawRowView(i))
	}
	if err := record.Export(ctx, SamplesCSV, t.CSV()); err != nil {
		return err
	}
	file, err := codec.EncodeTable(names, samples)
	if err != nil {
		return err
	}
	return record.Export(ctx, SamplesArrow, file)
}
