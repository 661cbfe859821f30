// Package metrics counts a process's work, and serves the counts to Prometheus.
//
// The coordinator counts accepted answers, so that its counters agree with a
// result's cost. A worker's own series have names that begin with sonde_worker.
package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// A Set holds the metrics of one process.
type Set struct {
	registry *prometheus.Registry

	solves, failedSolves, densities, samples prometheus.Counter
	resent                                   *prometheus.CounterVec
	taskTime, workTime                       *prometheus.HistogramVec
	slots, busy                              prometheus.Gauge
}

// New returns a Set with every count at zero.
func New() *Set {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	counter := func(name, help string) prometheus.Counter {
		return with.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	gauge := func(name, help string) prometheus.Gauge {
		return with.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	seconds := func(name, help string) *prometheus.HistogramVec {
		buckets := prometheus.ExponentialBuckets(250e-6, 4, 14) // up to 4.7 hours
		return with.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, []string{"op"})
	}
	return &Set{
		registry:     registry,
		solves:       counter("sonde_solves_total", "Calls of the true model."),
		failedSolves: counter("sonde_failed_solves_total", "Inputs for which the model gave no finite answer."),
		densities:    counter("sonde_density_evaluations_total", "Points at which a density was evaluated."),
		samples:      counter("sonde_criterion_samples_total", "Samples drawn to estimate a criterion."),
		resent: with.NewCounterVec(prometheus.CounterOpts{
			Name: "sonde_tasks_resent_total", Help: "Tasks that were queued again.",
		}, []string{"reason"}),
		taskTime: seconds("sonde_task_seconds", "Time from queueing a task to accepting its answer."),
		workTime: seconds("sonde_worker_task_seconds", "Time that a slot spent computing a task."),
		slots:    gauge("sonde_worker_slots", "Slots of this process."),
		busy:     gauge("sonde_worker_busy_slots", "Slots of this process that hold a task."),
	}
}

// Work is what one task did.
type Work struct {
	Solves, FailedSolves, DensityEvaluations, Samples int64
}

// Accepted counts an answer that the coordinator accepted.
func (s *Set) Accepted(op string, w Work, took time.Duration) {
	s.solves.Add(float64(w.Solves))
	s.failedSolves.Add(float64(w.FailedSolves))
	s.densities.Add(float64(w.DensityEvaluations))
	s.samples.Add(float64(w.Samples))
	s.taskTime.WithLabelValues(op).Observe(took.Seconds())
}

// Resent counts a task that was queued again.
func (s *Set) Resent(reason string) { s.resent.WithLabelValues(reason).Inc() }

// Computed counts a task that a slot of this process computed.
func (s *Set) Computed(op string, took time.Duration) {
	s.workTime.WithLabelValues(op).Observe(took.Seconds())
}

// AddSlots changes the number of slots by n.
func (s *Set) AddSlots(n int) { s.slots.Add(float64(n)) }

// AddBusy changes the number of busy slots by n.
func (s *Set) AddBusy(n int) { s.busy.Add(float64(n)) }
