package jobfile

import (
	"maps"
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
		listed := map[string]bool{}
		for _, entry := range f.list("["+all[0]+"]", 1, maxParameters) {
			for _, name := range b.parametersNamed(entry) {
				if listed[name] {
					entry.fail(quote(name)+" is listed twice", "keep one")
				}
				taken, listed[name] = append(taken, name), true
			}
		}
	} else if len(all) > fixed {
		ofNoise := b.noiseParameters()
		taken = slices.DeleteFunc(slices.Clone(all), func(name string) bool { return ofNoise[name] })
	}
	if len(taken) == 0 || slices.Equal(taken, all) {
		return all
	}
	for _, name := range taken {
		b.job.taken = append(b.job.taken, b.parameters.places[name])
	}
	return taken
}

// noiseParameters returns those that the noise uses, along with all others of their entry.
func (b *builder) noiseParameters() map[string]bool {
	ofNoise := maps.Clone(b.noiseUses)
	for _, members := range b.parameters.groups {
		if slices.ContainsFunc(members, func(m string) bool { return !b.noiseUses[m] }) {
			for _, m := range members {
				delete(ofNoise, m)
			}
		}
	}
	return ofNoise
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
