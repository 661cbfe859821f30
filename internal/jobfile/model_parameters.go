package jobfile

import (
	"slices"

	"github.com/sonde-oed/sonde/internal/subset"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// readModelParameters returns the names of the parameters that a model takes by position. They are those
// under the key parameters, or else all but the entries that the noise uses. A model that has a fixed
// number of them, which is 0 otherwise, takes all if the job has no more.
func (b *builder) readModelParameters(model field, fixed int) (taken []string) {
	all := b.parameters.all
	if f := model.get("parameters"); f.given() {
		for _, entry := range f.list("["+all[0]+"]", 1, maxNames) {
			for _, name := range b.parametersNamed(entry) {
				if slices.Contains(taken, name) {
					entry.fail(quote(name)+" is listed twice", "keep one")
				}
				taken = append(taken, name)
			}
		}
	} else if len(all) > fixed {
		taken = slices.DeleteFunc(slices.Clone(all), b.belongsToNoise)
	}
	if len(taken) == 0 || slices.Equal(taken, all) {
		return all
	}
	for _, name := range taken {
		b.job.taken = append(b.job.taken, slices.Index(all, name))
	}
	return taken
}

// belongsToNoise reports whether the noise uses a parameter, and all others of its entry.
func (b *builder) belongsToNoise(name string) bool {
	if !b.noiseUses[name] {
		return false
	}
	for _, members := range b.parameters.groups {
		if slices.Contains(members, name) {
			return !slices.ContainsFunc(members, func(m string) bool { return !b.noiseUses[m] })
		}
	}
	return true
}

// ModelProblem returns the job's problem with only the parameters that its model takes.
func (j *Job) ModelProblem() *oed.Problem {
	p := j.Study.Problem
	if j.taken != nil {
		p.Parameters = subset.Pick(p.Parameters, j.taken)
	}
	return &p
}

// Adapt makes a model of ModelProblem one of the job's whole problem.
func (j *Job) Adapt(model forward.Model) forward.Model {
	if j.taken == nil || model == nil {
		return model
	}
	return subset.New(model, j.taken)
}
