package jobs

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const measuredPrefix = "measured-"

// measuredFile names the measurements of a stage, which counts from 1.
func measuredFile(stage int) string { return fmt.Sprint(measuredPrefix, stage, store.Ext) }

// A measurement is a row of a stage as it now stands.
type measurement struct {
	oed.Experiment
	// was holds what the row said before each amendment, the original first.
	was []oed.Experiment
	// source is the name of the file that brought it. Only the first row of a stage has it, and only
	// in a job whose readings can tie.
	source string
}

// versions returns all that the row has said, in order.
func (m measurement) versions() []oed.Experiment { return append(slices.Clone(m.was), m.Experiment) }

func writeMeasured(ctx context.Context, record store.Record, p *oed.Problem, stage int, rows []measurement) error {
	text, err := encodeMeasured(p, rows)
	if err != nil {
		return err
	}
	return store.WriteTwin(ctx, record, measuredFile(stage), append(text, '\n'))
}

// maxOpenStages bounds what the name of a stray file can cost.
const maxOpenStages = 1 << 22

// readMeasured returns the measurements of each of the job's stages, and nil for
// those that the record lacks.
func (c *Coordinator) readMeasured(ctx context.Context, job Job, record store.Record) ([][]measurement, error) {
	names, err := record.List(ctx, measuredPrefix)
	if err != nil {
		return nil, err
	}
	stored, stages := map[int]bool{}, max(len(job.Study.Stages), 1)
	for _, name := range names {
		var stage int
		if _, err := fmt.Sscanf(name, measuredPrefix+"%d.", &stage); err != nil || name != measuredFile(stage) && name != store.TwinOf(measuredFile(stage)) {
			continue
		}
		if stored[stage] = true; job.Study.Open {
			stages = max(stages, min(stage, maxOpenStages)+1)
		}
	}
	measured := make([][]measurement, stages)
	for k := range measured {
		name := measuredFile(k + 1)
		if !stored[k+1] {
			continue
		}
		text, err := store.ReadTwin(ctx, record, name, c.Log)
		if errors.Is(err, store.ErrDamaged) {
			return nil, fmt.Errorf("the measurements of stage %d are lost: %w; restore either file from a backup, "+
				"or remove both and hand that stage's CSV to sonde observe again", k+1, err)
		}
		if err != nil {
			return nil, err
		}
		if measured[k], err = decodeMeasured(text); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return measured, nil
}

// leading returns the number of stages before the first that is not measured.
func leading(measured [][]measurement) int {
	n := 0
	for n < len(measured) && measured[n] != nil {
		n++
	}
	return n
}

// measuredStudy returns the job's study with the measurements in its record.
func (c *Coordinator) measuredStudy(ctx context.Context, job Job, record store.Record) (*oed.Study, error) {
	measured, err := c.readMeasured(ctx, job, record)
	if err != nil {
		return nil, err
	}
	n := leading(measured)
	if len(slices.Concat(measured[n:]...)) > 0 {
		return nil, fmt.Errorf("the record holds later measurements but not those of stage %d; "+
			"restore %s from a backup, or hand that stage's CSV to sonde observe again", n+1, measuredFile(n+1))
	}
	study := *job.Study
	study.Measured = make([][]oed.Experiment, n)
	for k, rows := range measured[:n] {
		for _, m := range rows {
			study.Measured[k] = append(study.Measured[k], m.Experiment)
		}
	}
	return &study, nil
}
