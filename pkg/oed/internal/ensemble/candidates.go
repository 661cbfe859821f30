package ensemble

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/oed/internal/plan"
	"github.com/sonde-oed/sonde/pkg/oed/internal/run"
	"github.com/sonde-oed/sonde/pkg/oed/internal/space"
)

// Candidates lists distinct experiments at which an ensemble is to be solved.
type candidates struct {
	region *space.Region
	seen   map[string]bool
	// designs holds them one after another.
	designs []float64
	// spacing is about the share of a range that lies between two of them.
	spacing float64
}

func newCandidates(region *space.Region) *candidates {
	return &candidates{region: region, seen: map[string]bool{}}
}

func (c *candidates) count() int { return len(c.seen) }

// add adds the experiments of a design.
func (c *candidates) add(design []float64) {
	for experiment := range slices.Chunk(design, c.region.Settings()) {
		if !c.seen[key(experiment)] {
			c.seen[key(experiment)], c.designs = true, append(c.designs, experiment...)
		}
	}
}

// addNear adds the allowed experiment in place i of a stage that is nearest to one with few digits.
func (c *candidates) addNear(experiment []float64, i int) {
	const fewest = 3
	x := shortened(experiment, c.region.Stage[i], fewest)
	c.region.SnapExperiment(x, i)
	c.add(x)
}

// shortened rounds each value to the fewest digits, from some count on, that hardly move it within its range.
func shortened(experiment []float64, box space.Box, fewest int) []float64 {
	x := slices.Clone(experiment)
	for k, r := range box {
		for digits := fewest; digits <= keyDigits; digits++ {
			if rounded := space.Significant(x[k], digits); r.Holds(rounded) && math.Abs(rounded-x[k]) < (r.High-r.Low)/200 {
				x[k] = rounded
				break
			}
		}
	}
	return x
}

// boxes returns the first place of each distinct box of a stage.
func boxes(stage space.Stage) []int {
	return slices.DeleteFunc(dense.Indices(len(stage)), func(i int) bool {
		return slices.ContainsFunc(stage[:i], func(b space.Box) bool { return slices.Equal(b, stage[i]) })
	})
}

// spread returns about so many experiments over a whole stage, among which are those of an allowed design.
func (e Engine) spread(region *space.Region, most int) (*candidates, error) {
	c, rng := newCandidates(region), rand.New(rand.NewPCG(e.Env.SeedOf(run.ProposalStream), 0))
	start, err := region.Start(rng)
	if err != nil {
		return nil, err
	}
	if surveyed := plan.SurveyDesigns(e.Env, region, start); surveyable(region) && len(surveyed) <= most {
		for _, design := range surveyed {
			c.add(shortened(design, region.Stage[0], keyDigits))
		}
	}
	firsts := boxes(region.Stage)
	for _, i := range firsts {
		box := region.Stage[i : i+1]
		free, each := box.FreeSlots(), most/len(firsts)
		nodes := min(int(math.Pow(float64(each), 1/float64(max(len(free), 1)))+1e-9), plan.SurveyNodes(len(free)))
		if c.spacing = max(c.spacing, 1/float64(max(nodes-1, 2))); region.Rules.Candidates != nil {
			for _, j := range rng.Perm(len(region.Rules.Candidates))[:min(each, len(region.Rules.Candidates))] {
				c.add(region.Rules.Candidates[j])
			}
			continue
		}
		for j := 0; nodes < 2 && j < each; j++ {
			c.addNear(region.RandomExperiment(i, rng), i)
		}
		for j := 0; nodes >= 2 && c.count() < most && j < int(math.Pow(float64(nodes), float64(len(free)))); j++ {
			x := box.Design(nil, make([]float64, len(free)))
			for m, k := range free {
				x[k] = region.Rules.Axes[k].At(box[0][k], float64(j/int(math.Pow(float64(nodes), float64(m)))%nodes)/float64(nodes-1))
			}
			c.addNear(x, i)
		}
	}
	if len(region.Stage) > 1 || c.count() == 0 {
		c.add(start)
	}
	return c, nil
}

// surveyable reports whether a stage's survey is a grid of single experiments.
func surveyable(region *space.Region) bool { return len(region.Stage) == 1 && region.Stage.Free() <= 2 }

// around returns the experiments of some choices, and then up to so many in all near those of the first.
func (c *candidates) around(leaders []choice, most int) *candidates {
	const finer = 3
	near, region := newCandidates(c.region), c.region
	near.spacing = c.spacing / finer
	for k, leader := range leaders {
		if k == 0 || near.count()+len(region.Stage) <= most/3 {
			near.add(leader.design)
		}
	}
	// Steps along one variable come first, the shortest first, and then those along two.
	for _, steps := range [][2]float64{{1, 0}, {-1, 0}, {2, 0}, {-2, 0}, {1, 1}, {1, -1}, {-1, 1}, {-1, -1}, {2, 2}, {2, -2}, {-2, 2}, {-2, -2}} {
		for i := range region.Stage {
			free := region.Stage[i : i+1].FreeSlots()
			for m := 0; m < len(free) && near.count() < most && (steps[1] == 0 || m+1 < len(free)); m++ {
				x := slices.Clone(region.Experiment(leaders[0].design, i))
				for j, k := range free[m:min(m+2, len(free))] {
					x[k] = stepped(region.Rules.Axes[k], region.Stage[i][k], x[k], steps[j]*near.spacing)
				}
				near.addNear(x, i)
			}
		}
	}
	return near
}

// stepped moves a value by a share of its range, within that.
func stepped(axis space.Axis, r space.Range, x, share float64) float64 {
	if axis.Log {
		return min(max(x*math.Pow(r.High/r.Low, share), r.Low), r.High)
	}
	return min(max(x+share*(r.High-r.Low), r.Low), r.High)
}
