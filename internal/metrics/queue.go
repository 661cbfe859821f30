package metrics

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
)

// Queue is the state of the queue and its workers, as a coordinator sees it.
type Queue struct {
	// Waiting counts the tasks that no slot holds yet, and Running those that one does.
	Waiting, Running int
	Workers          int
	// Slots counts the slots of all workers, of which Busy hold a task.
	Slots, Busy int
}

// WatchQueue makes each scrape call look. Until then the queue has no series, so
// that those of many workers do not blur the coordinator's.
func (s *Set) WatchQueue(look func() Queue) { s.queue.look.Store(&look) }

var (
	depthDesc    = prometheus.NewDesc("sonde_queue_depth", "Tasks that wait for a slot.", nil, nil)
	inFlightDesc = prometheus.NewDesc("sonde_tasks_in_flight", "Tasks that a slot holds.", nil, nil)
	workersDesc  = prometheus.NewDesc("sonde_workers", "Workers that take tasks.", nil, nil)
	slotsDesc    = prometheus.NewDesc("sonde_slots", "Slots of all workers.", []string{"state"}, nil)
)

type queueCollector struct {
	look atomic.Pointer[func() Queue]
}

func (*queueCollector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{depthDesc, inFlightDesc, workersDesc, slotsDesc} {
		out <- d
	}
}

func (c *queueCollector) Collect(out chan<- prometheus.Metric) {
	look := c.look.Load()
	if look == nil {
		return
	}
	q := (*look)()
	out <- reading(depthDesc, q.Waiting)
	out <- reading(inFlightDesc, q.Running)
	out <- reading(workersDesc, q.Workers)
	out <- reading(slotsDesc, q.Busy, "busy")
	out <- reading(slotsDesc, q.Slots-q.Busy, "idle")
}

func reading[N int | float64](desc *prometheus.Desc, value N, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
}
