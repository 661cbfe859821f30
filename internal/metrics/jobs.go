package metrics

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// recentJobs is the number of closed jobs whose series remain.
const recentJobs = 20

var (
	// jobStates have a series in sonde_jobs even while no job is in them.
	jobStates = []string{"queued", "running", "waiting", "done", "failed", "cancelled"}

	// The label is not `job`, which Prometheus gives to every scrape target.
	byJob         = []string{"job_id"}
	jobsDesc      = prometheus.NewDesc("sonde_jobs", "Jobs in each state.", []string{"state"}, nil)
	stateDesc     = prometheus.NewDesc("sonde_job_state", "1 for the state that a job is in.", []string{"job_id", "state"}, nil)
	stageDesc     = prometheus.NewDesc("sonde_job_stage", "The stage that a job works on, from 1.", byJob, nil)
	layerDesc     = prometheus.NewDesc("sonde_job_layer", "The layer of a job's latest map, from 1.", byJob, nil)
	rankDesc      = prometheus.NewDesc("sonde_job_rank", "The largest rank of a job's latest map.", byJob, nil)
	hellingerDesc = prometheus.NewDesc("sonde_job_hellinger", "The Hellinger distance of a job's last finished layer.", byJob, nil)
)

type jobCollector struct {
	mu     sync.Mutex // guards every JobGauges too
	counts map[string]int
	jobs   []*JobGauges // closed ones in the order of their closing
}

// JobGauges show the progress of one job. Its methods may be called concurrently.
type JobGauges struct {
	all                *jobCollector
	id, state          string
	stage, layer, rank int
	hellinger          float64 // 0 until a layer is finished
	closed             bool
}

// Job returns the gauges of a job, which must be closed. They take over from any
// earlier ones with that id.
func (s *Set) Job(id string) *JobGauges {
	c := s.jobs
	c.mu.Lock()
	defer c.mu.Unlock()
	g := &JobGauges{all: c, id: strings.ToValidUTF8(id, "?")}
	c.jobs = append(slices.DeleteFunc(c.jobs, func(old *JobGauges) bool { return old.id == g.id }), g)
	return g
}

// SetJobs sets the number of jobs in each state. States that it omits have none.
func (s *Set) SetJobs(byState map[string]int) {
	s.jobs.mu.Lock()
	defer s.jobs.mu.Unlock()
	s.jobs.counts = maps.Clone(byState)
}

// Event takes what an event says of the job. The rest keeps its last value.
func (g *JobGauges) Event(e oed.Event) {
	g.all.mu.Lock()
	defer g.all.mu.Unlock()
	g.stage = e.Stage
	if e.Layer > 0 {
		g.layer, g.rank = e.Layer, e.Rank
	}
	if e.Hellinger > 0 {
		g.hellinger = e.Hellinger
	}
}

// State sets the job's state.
func (g *JobGauges) State(state string) {
	g.all.mu.Lock()
	defer g.all.mu.Unlock()
	g.state = state
}

// Close says that the job no longer runs here. Its series remain until
// recentJobs others have been closed, so that a scrape sees how it ended.
func (g *JobGauges) Close() {
	c := g.all
	c.mu.Lock()
	defer c.mu.Unlock()
	at := slices.Index(c.jobs, g)
	if at < 0 || g.closed {
		return
	}
	g.closed = true
	c.jobs = append(slices.Delete(c.jobs, at, at+1), g)
	closed := 0
	for i := len(c.jobs) - 1; i >= 0; i-- {
		if c.jobs[i].closed {
			if closed++; closed > recentJobs {
				c.jobs = slices.Delete(c.jobs, i, i+1)
			}
		}
	}
}

func (*jobCollector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{jobsDesc, stateDesc, stageDesc, layerDesc, rankDesc, hellingerDesc} {
		out <- d
	}
}

func (c *jobCollector) Collect(out chan<- prometheus.Metric) {
	c.mu.Lock()
	defer c.mu.Unlock()
	counts := map[string]int{}
	for _, state := range jobStates {
		counts[state] = 0
	}
	maps.Copy(counts, c.counts)
	for state, n := range counts {
		out <- reading(jobsDesc, n, state)
	}
	for _, g := range c.jobs {
		out <- reading(stageDesc, g.stage, g.id)
		out <- reading(layerDesc, g.layer, g.id)
		out <- reading(rankDesc, g.rank, g.id)
		if g.hellinger > 0 {
			out <- reading(hellingerDesc, g.hellinger, g.id)
		}
		if g.state != "" {
			out <- reading(stateDesc, 1, g.id, g.state)
		}
	}
}
