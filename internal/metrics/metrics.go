// Package metrics counts a process's work, and serves the counts to Prometheus.
//
// The coordinator counts accepted answers, so that its counters agree with a
// result's cost. A worker's own series have names that begin with sonde_worker_.
package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// The values of labels. Their series exist from the start, so that a rate sees
// the first increase.
var (
	ops     = []string{"solve", "gradient", "density", "score", "search"}
	reasons = []string{"returned", "vanished", "refused", "declined", "unavailable", "lost", "unreadable"}
)

// A Set holds the metrics of one process.
type Set struct {
	registry *prometheus.Registry

	accepted, computed  workCounters
	resent              *prometheus.CounterVec
	isolated            prometheus.Counter
	slots, busy, leader prometheus.Gauge
	queue               *queueCollector
	jobs                *jobCollector
}

// New returns a Set with every count at zero.
func New() *Set {
	registry := prometheus.NewRegistry()
	with := promauto.With(registry)
	gauge := func(name, help string) prometheus.Gauge {
		return with.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	s := &Set{
		registry: registry,
		accepted: newWorkCounters(with, "sonde_", "Time from queueing a task to accepting its answer."),
		computed: newWorkCounters(with, "sonde_worker_", "Time that a slot spent computing a task."),
		resent: with.NewCounterVec(prometheus.CounterOpts{
			Name: "sonde_tasks_resent_total", Help: "Tasks that were queued again.",
		}, []string{"reason"}),
		isolated: with.NewCounter(prometheus.CounterOpts{
			Name: "sonde_tasks_isolated_total", Help: "Single rows that were given up because they kill their workers.",
		}),
		slots:  gauge("sonde_worker_slots", "Slots of this process."),
		busy:   gauge("sonde_worker_busy_slots", "Slots of this process that hold a task."),
		leader: gauge("sonde_leader", "1 while this process holds the coordinator's lease."),
		queue:  &queueCollector{},
		jobs:   &jobCollector{},
	}
	for _, reason := range reasons {
		s.resent.WithLabelValues(reason)
	}
	registry.MustRegister(s.queue, s.jobs, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return s
}

// Work is what one task did.
type Work struct {
	Solves, FailedSolves, DensityEvaluations, Samples, Derivatives int64
}

// workCounters add up the tasks that one role has seen.
type workCounters struct {
	solves, failedSolves, densities, samples, derivatives prometheus.Counter
	seconds                                               *prometheus.HistogramVec
}

func newWorkCounters(with promauto.Factory, prefix, timeHelp string) workCounters {
	counter := func(name, help string) prometheus.Counter {
		return with.NewCounter(prometheus.CounterOpts{Name: prefix + name, Help: help})
	}
	c := workCounters{
		solves:       counter("solves_total", "Calls of the true model."),
		failedSolves: counter("failed_solves_total", "Inputs for which the model gave no finite answer."),
		derivatives:  counter("derivatives_total", "Calls of the true model for gradients."),
		densities:    counter("density_evaluations_total", "Points at which a density was evaluated."),
		samples:      counter("criterion_samples_total", "Samples drawn to estimate a criterion."),
		seconds: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: prefix + "task_seconds", Help: timeHelp,
			Buckets: prometheus.ExponentialBuckets(250e-6, 4, 14), // up to 4.7 hours
		}, []string{"op"}),
	}
	for _, op := range ops {
		c.seconds.WithLabelValues(op)
	}
	return c
}

func (c workCounters) add(op string, w Work, took time.Duration) {
	c.solves.Add(float64(w.Solves))
	c.failedSolves.Add(float64(w.FailedSolves))
	c.derivatives.Add(float64(w.Derivatives))
	c.densities.Add(float64(w.DensityEvaluations))
	c.samples.Add(float64(w.Samples))
	c.seconds.WithLabelValues(op).Observe(took.Seconds())
}

// Accepted counts an answer that the coordinator accepted.
func (s *Set) Accepted(op string, w Work, took time.Duration) { s.accepted.add(op, w, took) }

// Computed counts a task that a slot of this process computed.
func (s *Set) Computed(op string, w Work, took time.Duration) { s.computed.add(op, w, took) }

// Resent counts a task that was queued again.
func (s *Set) Resent(reason string) { s.resent.WithLabelValues(reason).Inc() }

// Isolated counts a row that was given up because it kills its workers.
func (s *Set) Isolated() { s.isolated.Inc() }

// AddSlots changes the number of slots by n.
func (s *Set) AddSlots(n int) { s.slots.Add(float64(n)) }

// AddBusy changes the number of busy slots by n.
func (s *Set) AddBusy(n int) { s.busy.Add(float64(n)) }

// SetLeader says whether this process holds the coordinator's lease.
func (s *Set) SetLeader(leads bool) {
	if leads {
		s.leader.Set(1)
	} else {
		s.leader.Set(0)
	}
}
