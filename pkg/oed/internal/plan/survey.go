package plan

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/criterion"
	"github.com/sonde-oed/sonde/pkg/oed/internal/estimate"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
	"github.com/sonde-oed/sonde/pkg/oed/internal/task"
)

// A Survey is a rough look at the criterion over a stage's range, as oed.Survey describes it.
type Survey struct {
	// Rows holds its points, and then its random designs. It is empty if nothing is free.
	Rows       dense.Matrix
	Linearised bool
}

const (
	// maxGridded is the most free values that a full grid covers, and maxSliced the most that get a
	// slice. Each row holds a whole design, so a survey grows with their square.
	maxGridded, maxSliced = 2, 64
	randomDesigns         = 24
	// surveyGroups is the least number of groups that gives a useful band.
	surveyGroups = 4
)

// SurveyNodes returns the number of steps along each of so many free values.
func SurveyNodes(free int) int {
	if free == 1 {
		return 41
	}
	return 9
}

// Split returns the points and the random designs of a survey that is not empty, and the slots that
// the points move.
func (s Survey) Split(stage space.Stage) (points, random dense.Matrix, slots []int) {
	n, slots := s.Rows.Rows-randomDesigns, stage.FreeSlots()
	if len(slots) > maxGridded {
		slots = slots[:n/SurveyNodes(len(slots))]
	}
	return dense.Rows(s.Rows, 0, n), dense.Rows(s.Rows, n, s.Rows.Rows), slots
}

// surveyDesigns holds the designs of a survey, and lists those that are allowed.
type surveyDesigns struct {
	all     [][]float64
	allowed []int
}

func (s *surveyDesigns) add(design []float64, allowed bool) {
	if allowed {
		s.allowed = append(s.allowed, len(s.all))
	}
	s.all = append(s.all, design)
}

// newSurveyDesigns returns a full grid, or else a slice through a design along each free value, and
// then random designs.
func newSurveyDesigns(env run.Env, region *space.Region, through []float64) surveyDesigns {
	return surveyDesignsOf(region, through, rand.New(rand.NewPCG(env.SeedOf(run.SurveyStream), 0)))
}

func surveyDesignsOf(region *space.Region, through []float64, rng *rand.Rand) (s surveyDesigns) {
	slots := region.Stage.FreeSlots()
	if slots == nil {
		return s
	}
	nodes := SurveyNodes(len(slots))
	width := len(slots)
	if width > maxGridded {
		width = 1
	}
	for moved := range slices.Chunk(slots[:min(len(slots), maxSliced)], width) {
		for _, shares := range space.Grid(width, nodes) {
			s.add(region.Placed(through, moved, shares))
		}
	}
	for range randomDesigns {
		if design, ok := region.Random(rng); ok {
			s.add(design, true)
		} else {
			s.add(through, false)
		}
	}
	return s
}

func (s surveyDesigns) scored() (designs [][]float64) {
	for _, i := range s.allowed {
		designs = append(designs, s.all[i])
	}
	return designs
}

// rows returns each design with the score and the band that it has, if it was scored.
func (s surveyDesigns) rows(band func(j int) (score, low, high float64)) dense.Matrix {
	scores := dense.New(len(s.all), 3)
	for i := range scores.Data {
		scores.Data[i] = math.NaN()
	}
	for j, i := range s.allowed {
		score, low, high := band(j)
		copy(dense.Row(scores, i), []float64{max(score, 0), max(low, 0), max(high, 0)})
	}
	return dense.Beside(dense.FromRows(s.all), scores)
}

// correct returns the survey of the estimator, on half the samples of a search.
func (s surveyDesigns) correct(ctx context.Context, e *estimate.Estimator, size estimate.Sizes) (Survey, error) {
	if s.allowed == nil {
		return Survey{}, nil
	}
	size.Groups, size.Outer = surveyGroups, (size.Outer+surveyGroups-1)/surveyGroups
	if e.Env.Method.Estimator == task.MapOnly {
		const samples, inner = 1024, 4
		size = e.MapSizes(surveyGroups, samples, inner)
	}
	estimates, err := e.Estimate(ctx, e.Kind(), s.scored(), size, e.Env.SeedOf(run.SurveyStream))
	if err != nil {
		return Survey{}, err
	}
	return Survey{Rows: s.rows(func(j int) (score, low, high float64) {
		low, high = estimates[j].Interval()
		return estimates[j].Mean(), low, high
	})}, nil
}

// linearise returns the survey of the linearised model, shifted to agree with a design's score.
func (s surveyDesigns) linearise(ctx context.Context, p proposer, c criterion.Criterion, chosen Score) (Survey, error) {
	if s.allowed == nil {
		return Survey{}, nil
	}
	scores, err := p.scores(ctx, append(s.scored(), chosen.Design), p.samples())
	if err != nil {
		return Survey{}, err
	}
	return s.shifted(c, chosen, scores[len(scores)-1], scores), nil
}

// shifted returns the survey of rough scores, of which the chosen design has the given one.
func (s surveyDesigns) shifted(c criterion.Criterion, chosen Score, at float64, scores []float64) Survey {
	return Survey{Linearised: true, Rows: s.rows(func(j int) (_, _, _ float64) {
		score := chosen.Value + (scores[j]-at)*c.Unit(chosen.Value)/c.Unit(at)
		return score, score, score
	})}
}

// SurveyDesigns returns those that a survey through a design scores.
func SurveyDesigns(env run.Env, region *space.Region, through []float64) [][]float64 {
	return newSurveyDesigns(env, region, through).scored()
}

// ShiftedSurvey returns the survey of a rough score, which gives at for the chosen design. It is empty unless that
// knows most of the designs.
func ShiftedSurvey(env run.Env, region *space.Region, c criterion.Criterion, chosen Score, at float64, rough func(design []float64) float64) Survey {
	s := newSurveyDesigns(env, region, chosen.Design)
	var scores []float64
	for _, design := range s.scored() {
		scores = append(scores, rough(design))
	}
	if 2*floats.Count(dense.IsFinite, scores) <= len(scores) {
		return Survey{}
	}
	return s.shifted(c, chosen, at, scores)
}
