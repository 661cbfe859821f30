package metrics

import "github.com/sonde-oed/sonde/pkg/oed"

// WorkOf returns what it took to answer a request, counted as a result's cost is.
func WorkOf(req *oed.Request, resp *oed.Response) Work {
	if req.Op == oed.OpGradient { // one that fails is no failed solve
		return Work{Derivatives: resp.Derivatives}
	}
	return Work{Solves: resp.Solves, FailedSolves: resp.Failed, Samples: resp.Samples, DensityEvaluations: req.DensityEvaluations()}
}
