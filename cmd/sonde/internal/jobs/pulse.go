package jobs

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// The files that hold the last oed.Event and Activity of a running job.
const progressFile, activityFile = "progress" + store.Ext, "activity" + store.Ext

// A Pulse knows what a job is doing, even between its events. The zero value is ready.
type Pulse struct {
	mu    sync.Mutex
	event oed.Event
	farm  farm // nil while the job has none
	// solves is the farm's count at the event.
	solves int64

	// These are what Export last wrote.
	exportedEvent    oed.Event
	exportedActivity *coordinator.Activity
}

// watch returns the farm that it has followed so far.
func (p *Pulse) watch(f farm) (before farm) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if before, p.farm, p.solves = p.farm, f, 0; f != nil {
		p.solves = f.Activity().Solves
	}
	return before
}

// Event takes in the job's latest event.
func (p *Pulse) Event(e oed.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.event = e; p.farm != nil {
		p.solves = p.farm.Activity().Solves
	}
}

// now returns the latest event, with the solves since, and the farm's activity.
func (p *Pulse) now() (e oed.Event, a coordinator.Activity, farming bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.farm != nil {
		a = p.farm.Activity()
		p.event.Solves, p.solves = p.event.Solves+a.Solves-p.solves, a.Solves
	}
	return p.event, a, p.farm != nil
}

// Line says what the job is doing.
func (p *Pulse) Line() string {
	switch e, a, farming := p.now(); {
	case a.HeldUp != "":
		return a.HeldUp
	case e.Phase == "" && a.Batch > 0:
		return "waiting for the model: " + console.Solves(a)
	case e.Phase == "":
		return "starting"
	case farming:
		return console.Describe(e, a)
	}
	return "writing the results"
}

// Export writes to a record what has changed. Calls must not overlap.
func (p *Pulse) Export(ctx context.Context, record store.Record) error {
	e, a, _ := p.now()
	if a.Solves = 0; p.exportedActivity == nil || a != *p.exportedActivity {
		if err := exportSealed(ctx, record, activityFile, a); err != nil {
			return err
		}
		p.exportedActivity = &a
	}
	if e == p.exportedEvent {
		return nil
	}
	p.exportedEvent = e
	return exportSealed(ctx, record, progressFile, e)
}

// exportEvery is how often a folder hears what its job is doing.
const exportEvery = time.Second

// ExportUntil lets sonde status see the pulse in a folder. When ctx ends, it removes those files.
func (p *Pulse) ExportUntil(ctx context.Context, folder store.Record) {
	lasting := context.WithoutCancel(ctx)
	remove := func() {
		for _, name := range [...]string{progressFile, activityFile} {
			if _, err := folder.Raw(lasting, name); err == nil {
				_ = folder.Remove(lasting, name) // it is read only while the folder is in use
			}
		}
	}
	remove() // a process that was killed leaves them
	for pause(ctx, exportEvery) {
		_ = p.Export(lasting, folder) // the job's own writes meet the same trouble
	}
	remove()
}

func exportSealed[T oed.Event | coordinator.Activity](ctx context.Context, record store.Record, name string, news T) error {
	text, err := json.Marshal(news)
	if err != nil {
		return err
	}
	return record.Export(ctx, name, store.Seal(append(text, '\n')))
}

// readSealed returns the zero value if the record has none that can be read.
func readSealed[T oed.Event | coordinator.Activity](ctx context.Context, record store.Record, name string) (news T, err error) {
	text, err := record.Read(ctx, name)
	if err != nil && !store.Lost(err) && !errors.Is(err, store.ErrVersion) {
		return news, err
	}
	if json.Unmarshal(text, &news) != nil {
		return *new(T), nil
	}
	return news, nil
}
