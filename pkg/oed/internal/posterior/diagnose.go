package posterior

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/kernel"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

const (
	// doubtfulShare is the effective share of a sample below which its weights are not trusted alone.
	doubtfulShare = 0.1
	// maxNamed is the most rows that get a warning of their own.
	maxNamed = 5
)

// Diagnose warns of a doubtful sample, and of data that the model cannot explain: either they stay
// far from its predictions, or they drag the parameters far out into the tail of the prior.
func Diagnose(ctx context.Context, env run.Env, with task.StandIns, p Posterior, s Sample) (*Fit, error) {
	if s.Share < doubtfulShare && p.State().Cloud.Z.Rows == 0 {
		env.Warn("the posterior rests on only %.0f effective samples of %d, so its figures are doubtful; "+
			"raise method.max_evaluations", s.ESS, len(s.W))
	} else if want := env.Method.Hellinger; want > 0 && s.Hellinger > run.HellingerSlack*want {
		env.Warn("the posterior map reached Hellinger distance %.2g, not the %g of method.hellinger; "+
			"raise method.max_evaluations", s.Hellinger, want)
	}
	f, err := newFit(ctx, env, with, p.History(), s)
	if err == nil {
		f.Warn()
	}
	return f, err
}

// Warn is the part of Diagnose that concerns the data.
func (f *Fit) Warn() {
	env, h, suspects := f.env, f.history, f.suspects()
	f.warnOfRows(h.aside, "aside", "It is set aside, and no advice rests on it")
	f.warnOfRows(suspects, "row", "It is still used")
	squaredNorm := kernel.Dot(f.z.Data, f.z.Data) / float64(f.z.Rows)
	if len(suspects) == 0 && chiSquaredTail(squaredNorm, f.z.Cols) < surprising/10 {
		fresh := f.worstFirst(func(j int) bool { return j >= h.Rows.Rows-h.Fresh() && !slices.Contains(h.aside, j) })
		if len(fresh) > 0 {
			env.WarnOnce("prior", fmt.Sprintf("the model cannot explain %s but with parameters that the prior all but "+
				"rules out; check the measurement, its units and the prior. %s", h.rowName(env.Problem, fresh[0]), h.cure(fresh[0])))
		}
	}
}

// warnOfRows names the worst few of some rows, and says what becomes of them.
func (f *Fit) warnOfRows(rows []int, kind, fate string) {
	env, h := f.env, f.history
	for _, j := range rows[:min(len(rows), maxNamed)] {
		env.WarnOnce(fmt.Sprint(kind, " ", j), fmt.Sprintf("the model cannot explain %s: it stays %.3g noise standard "+
			"deviations from the predictions; check the measurement, its units and the noise. %s. %s",
			h.rowName(env.Problem, j), math.Sqrt(f.typical(j)), fate, h.cure(j)))
	}
	if len(rows) > maxNamed || len(rows) > 1 && 2*len(rows) >= h.Rows.Rows {
		env.WarnOnce(kind+"s", fmt.Sprintf("that holds for %d of the %d rows; if they are right, the model or its "+
			"noise is wrong, and so is the posterior", len(rows), h.Rows.Rows))
	}
}

// cure says how to correct row j.
func (h History) cure(j int) string {
	stage, row := h.Place(j)
	if stage == 0 {
		return "Correct or remove it in the job's data"
	}
	return fmt.Sprintf("To correct it: sonde amend DIR --stage %d --row %d --value NAME=NUMBER, or --withdraw", stage, row)
}
