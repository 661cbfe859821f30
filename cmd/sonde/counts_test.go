//go:build unix

package main

import (
	"encoding/json"
	"testing"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestCountsWithTargetsAreTheSameThroughTheQueue(t *testing.T) {
	const path = "../../examples/colonies.yaml"
	sets := []string{
		"stages=2", "batch=1", "truth={seeded: 20, kill: 0.5, k: 15}", "parameters.seeded.prior.lognormal.mu=3",
		"design.0={name: dose, values: [0, 3, 6]}", "method={precision: 0.1, samples: 64, inner_samples: 16}",
		"targets=[kill, {name: lethal, formula: log(2) / kill}, {name: far, observation: colonies, at: {dose: 12}}]",
	}
	s, submit := newSite(t, 1), []string{"submit", path, "--seed=5"}
	for _, set := range sets {
		submit = append(submit, "--set="+set)
	}
	s.serve().await("running the jobs")
	s.worker()
	served, _ := s.finish(s.ask(submit...))

	job, err := jobfile.Load(path, sets)
	must(t, err)
	job.Study.Seed = 5
	direct, err := oed.Run(t.Context(), &job.Study, oed.Options{})
	must(t, err)
	got, err := json.Marshal(served.Stages)
	must(t, err)
	want, err := json.Marshal(direct.Stages)
	must(t, err)
	if len(direct.Stages) != 2 || len(direct.Stages[1].Targets) != 3 || string(got) != string(want) {
		t.Errorf("through the queue:\n%s\nfrom the library:\n%s", got, want)
	}
}
