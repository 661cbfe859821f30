package metrics

import "github.com/sonde-oed/sonde/pkg/oed"

// WorkOf returns what it took to answer a request, counted as a result's cost is.
func WorkOf(req *oed.Request, resp *oed.Response) Work {
	w := Work{Solves: resp.Solves, FailedSolves: resp.Failed, Samples: resp.Samples}
	if req.Op == oed.OpDensity {
		w.DensityEvaluations = int64(req.Rows.RawMatrix().Rows)
	}
	return w
}
