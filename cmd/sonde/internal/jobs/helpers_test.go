package jobs

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/workertest"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func example(t testing.TB, name string, sets ...string) Job {
	t.Helper()
	job, err := coordinator.LoadJob("../../../../examples/"+name+".yaml", sets...)
	must(t, err)
	return Job{Job: job}
}

// staffed returns a coordinator whose workers compute the job's study.
func staffed(t testing.TB, job Job, slots int) (c *Coordinator, stop func()) {
	parts, stop := workertest.Staffed(t, job.Study, slots)
	return &Coordinator{Queue: parts.Queue, Metrics: parts.Metrics, Progress: func(oed.Event) {}, Log: quiet}, stop
}

func counting(rows, cols int) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	for i := range m.RawMatrix().Data {
		m.RawMatrix().Data[i] = float64(i)
	}
	return m
}

func solves(rows, designs *mat.Dense) *oed.Request {
	return &oed.Request{Spec: oed.Spec{Op: oed.OpSolve}, Rows: rows, Designs: designs}
}

func product(design, params, out []float64) error {
	out[0] = design[0] * params[0]
	return nil
}
