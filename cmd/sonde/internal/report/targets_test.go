package report

import (
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestTargetsBeforeAndAfter(t *testing.T) {
	job := sample(oed.D, 2, 2, 1)
	study, p := job.Study, job.Result.Stages[0].Posterior
	kind := study.Parameters[0].Name
	study.Parameters[0].Prior, p.Probabilities = oed.Categorical{Probabilities: []float64{0.5, 0.5}}, map[string][]float64{kind: {0.2, 0.8}}
	study.Targets = []oed.Target{{Name: kind}, {Name: "late", Observation: "y"}}
	p.Mean, p.SD = append(p.Mean, oed.Value{Name: "late", Value: 7}), append(p.SD, oed.Value{Name: "late", Value: 2})
	p.Quantiles = oed.Quantiles{Q025: p.SD, Q975: p.Mean}
	for k := range job.Result.Stages {
		job.Result.Stages[k].Targets = []oed.Outlook{
			{Name: kind, Mean: 0.5, SD: 0.5, ExpectedSD: 0.25}, {Name: "late", Mean: 5, SD: 3, Interval: [2]float64{1, 9}, ExpectedSD: 1},
		}
	}
	files := build(t, job)
	says(t, files["figure-stage-1-targets.csv"], "5,3,1,9,late,before", "5,1,3.04,6.96,late,expected", "7,2,2,7,late,after")
	says(t, files["figure-stage-1-posterior.csv"], "0.5,1.5,0.8,")
	// The variances are those of the targets: 0.5² + 3² before, 0.25² + 1² expected, and 1² + 2² after.
	says(t, files["figure-progress.csv"], "0,0,9.25,", "1,1,5,1.0625")
	says(t, files[PageFile], "SD to expect", "0: 20.0%, 1: 80.0%", "late is 0.5 nats", "figure-stage-2-targets.svg")
}

func TestTheFitOfCountsAndCensoredReadings(t *testing.T) {
	job := decay(1, 1, 2)
	job.Study.Observations[0].Noise = oed.Noise{Family: oed.Binomial, Trials: 20}
	job.Study.Observations[1].Noise = oed.Noise{Limits: &oed.Range{Low: 1, High: 9}, SDColumn: "s"}
	job.Study.Data[0].Data = []float64{8, 1, 0.5}
	copy(job.Result.Stages[0].Posterior.Predictions.RawRowView(0), []float64{0.25, 0.5, 0.75, 1, 2, 3})
	files := build(t, job)
	says(t, files["figure-predictions.csv"], "censored,own_sd", ",8,5,10,15,y1,false,,\n", ",1,1,2,3,y2,false,below,0.5\n")
	says(t, files["figure-predictions.svg"], "y1 / trials", "censored")
	says(t, files[PageFile], "y2 &lt; 1")
}
