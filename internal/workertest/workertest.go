// Package workertest gives tests real workers whose studies the test builds.
package workertest

import (
	"context"
	"sync"
	"testing"

	"github.com/sonde-oed/sonde/broker"
	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/pkg/oed"
	"github.com/sonde-oed/sonde/worker"
)

// A Loader is a link.Models without routing keys.
type Loader func(source []byte) (*oed.Study, error)

// Keys implements link.Models.
func (Loader) Keys() []string { return nil }

// Load implements link.Models.
func (l Loader) Load(source []byte, _ bool) (*oed.Study, error) { return l(source) }

// Staffed starts a broker with slots, possibly none, that compute the study.
func Staffed(t testing.TB, study *oed.Study, slots int) (parts link.Parts, stop func()) {
	t.Helper()
	conn, err := queue.Connect(queue.Config{})
	if err != nil {
		t.Fatal(err)
	}
	parts = link.Parts{Queue: conn, Metrics: metrics.New(), Log: func(string) {}, Models: Loader(func([]byte) (*oed.Study, error) {
		own := *study
		own.Seed = 0
		return &own, nil
	})}
	ctx, cancel := context.WithCancel(context.Background())
	var working sync.WaitGroup
	if slots > 0 {
		working.Go(func() { _ = worker.Run(ctx, (*broker.Conn)(link.New(parts)), worker.Config{Slots: slots}) })
	}
	return parts, func() {
		cancel()
		working.Wait()
		conn.Close()
	}
}
