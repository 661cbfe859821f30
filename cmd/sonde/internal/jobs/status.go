package jobs

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A Want is what keeps a job from going on.
type Want string

// The wants.
const (
	WantCoordinator  Want = "coordinator"
	WantWorkers      Want = "workers"
	WantMeasurements Want = "measurements"
	// WantModel means that there are workers, but none has the job's model.
	WantModel Want = "model"
	// WantTurn means that the job is queued behind others.
	WantTurn Want = "turn"
)

// A Status says how a job is doing.
type Status struct {
	// ID is empty for a job in a folder.
	ID    string `json:"id,omitempty"`
	Name  string `json:"name"`
	State State  `json:"state"`
	// Runs is 0 unless the job is a rehearsal.
	Runs int `json:"runs,omitempty"`
	// Stage counts from 1, of StageCount. Open stages count as far as they have got.
	Stage      int        `json:"stage"`
	StageCount int        `json:"stage_count"`
	Progress   *oed.Event `json:"progress,omitempty"`
	WaitingFor Want       `json:"waiting_for,omitempty"`
	Error      string     `json:"error,omitempty"`
	Submitted  time.Time  `json:"submitted,omitzero"`
	// Model names the model of a job on a cluster, if only some workers can have it.
	Model string `json:"model,omitempty"`
	// Activity is zero unless the job is running.
	coordinator.Activity
	// Staff is nil for a job in a folder.
	*Staff
}

// Staff are the processes of a cluster, which all its jobs share.
type Staff struct {
	// Coordinator names the one that has the lease, if any does.
	Coordinator string `json:"coordinator"`
	Workers     int    `json:"workers"`
	Slots       int    `json:"slots"`
}

// FolderStatus returns the status of the job in a folder, which may be in use.
func FolderStatus(ctx context.Context, dir string) (*Status, error) {
	record, inUse, err := store.Peek(dir)
	if err != nil {
		return nil, err
	}
	s, err := recordStatus(ctx, record, inUse)
	if err != nil || !inUse {
		return s, err
	}
	event, err := readSealed[oed.Event](ctx, record, progressFile)
	if err != nil {
		return nil, err
	}
	if event.Phase != "" {
		s.Progress, s.Stage = &event, event.Stage
	}
	s.Activity, err = readSealed[coordinator.Activity](ctx, record, activityFile)
	return s, err
}

// recordStatus works out a status from a record alone.
func recordStatus(ctx context.Context, record store.Record, inUse bool) (*Status, error) {
	file, err := currentJob(ctx, record, quiet)
	if err != nil {
		return nil, err
	}
	defer JobOf(file).Close()
	if r, err := soleRehearsal(ctx, record); err != nil {
		return nil, err
	} else if r != nil {
		return r.status(file.Name, inUse), nil
	}
	names, err := record.List(ctx, "")
	if err != nil {
		return nil, err
	}
	result, err := readResult(ctx, record)
	if err != nil {
		return nil, err
	}
	s := &Status{Name: file.Name, State: Interrupted, Stage: 1, StageCount: max(len(file.Study.Stages), 1)}
	for _, name := range names {
		var stage int
		if _, err := fmt.Sscanf(name, checkpointPrefix+"stage-%d-", &stage); err != nil {
			continue
		}
		if step := fmt.Sprintf("stage-%03d-posterior", stage); slices.Contains([]string{checkpointFile(step), checkpointFile(step + "-ensemble"), checkpointFile(step + "-filter")}, name) {
			stage++
		}
		if file.Study.Open {
			s.StageCount = max(s.StageCount, stage)
		}
		s.Stage = min(max(s.Stage, stage), s.StageCount)
	}
	switch {
	case inUse:
		s.State = Running
	case result == nil, result.Sheet() != "" && slices.Contains(names, measuredFile(len(result.Stages))):
		// It stopped before its first result, or after taking the measurements that were due.
		if s.Error, err = readStop(ctx, record); err != nil {
			return nil, err
		}
	default:
		s.State, s.Error = State(result.State), result.Error
	}
	if s.State == Waiting {
		s.WaitingFor = WantMeasurements
	}
	return s, nil
}

// stopFile holds the error with which a modelGuard stopped the last command on a record. Such a command
// writes no result.
const stopFile = "stopped" + store.Ext

// readStop returns the cause in stopFile, which is empty if there is none that is sound.
func readStop(ctx context.Context, record store.Record) (string, error) {
	text, err := record.Read(ctx, stopFile)
	if store.Lost(err) {
		return "", nil
	}
	return string(text), err
}

// noteStop puts a cause in stopFile. An empty one leaves the file in place, so that a fetch clears its copy too.
func noteStop(ctx context.Context, record store.Record, cause string) error {
	if noted, err := readStop(ctx, record); err != nil || noted == cause {
		return err
	}
	return record.Write(ctx, stopFile, []byte(cause))
}

// readResult returns the result in a record, or nil if there is none that can be read.
func readResult(ctx context.Context, record store.Record) (*Result, error) {
	text, err := record.Raw(ctx, ResultFile)
	if err != nil && !store.Lost(err) {
		return nil, err
	}
	var result Result
	if json.Unmarshal(text, &result) != nil || result.State == "" {
		return nil, nil
	}
	return &result, nil
}

// Staff returns who is at work on the cluster.
func (c *Cluster) Staff(ctx context.Context) (*Staff, error) {
	leader, err := c.catalogue.Leader(ctx)
	if err != nil {
		return nil, err
	}
	workers, slots, err := c.conn.CallRoll(ctx)
	return &Staff{leader, workers, slots}, err
}

// Status returns the status of a job. Without the staff it cannot tell what an
// active job waits for.
func (c *Cluster) Status(ctx context.Context, id string, staff *Staff) (*Status, error) {
	e, err := c.catalogue.Entry(ctx, id)
	if err != nil {
		return nil, err
	}
	return c.status(ctx, e, staff)
}

// List returns the status of every job, the oldest first.
func (c *Cluster) List(ctx context.Context, staff *Staff) ([]*Status, error) {
	entries, err := c.catalogue.Entries(ctx, 0)
	if err != nil {
		return nil, err
	}
	list, seen := []*Status{}, map[string]bool{}
	for _, e := range slices.Backward(entries) {
		if seen[e.ID] {
			continue
		}
		s, err := c.status(ctx, e, staff)
		if err != nil {
			return nil, err
		}
		list, seen[e.ID] = append(list, s), true
	}
	slices.SortStableFunc(list, func(a, b *Status) int { return a.Submitted.Compare(b.Submitted) })
	return list, nil
}

func (c *Cluster) status(ctx context.Context, e queue.Entry, staff *Staff) (*Status, error) {
	t, err := jobEntryOf(e)
	if err != nil {
		return nil, err
	}
	s := &Status{ID: e.ID, Name: t.Name, State: t.State, Runs: t.Runs, Stage: t.Stage, StageCount: t.Stages, Error: t.Error, Submitted: t.Submitted, Model: t.Model, Staff: staff}
	if t.State == Running && (staff == nil || staff.Coordinator != "") {
		if s.Activity, err = readSealed[coordinator.Activity](ctx, c.catalogue.Record(e), activityFile); err != nil {
			return nil, err
		}
	}
	if t.State != Done && t.State != Waiting {
		event, err := readSealed[oed.Event](ctx, c.catalogue.Record(e), progressFile)
		if err != nil {
			return nil, err
		}
		if event.Phase != "" && event.Stage >= t.Stage {
			s.Progress, s.Stage = &event, event.Stage
		}
	}
	switch {
	case t.State == Waiting:
		s.WaitingFor = WantMeasurements
	case !t.State.Active() || staff == nil:
	case staff.Coordinator == "":
		s.WaitingFor = WantCoordinator
	case staff.Slots == 0:
		s.WaitingFor = WantWorkers
	case t.Route != "" && c.conn.SlotsFor(t.Route) == 0:
		s.WaitingFor = WantModel
	case t.State == Queued:
		s.WaitingFor = WantTurn
	}
	return s, nil
}
