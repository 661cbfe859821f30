package coordinator

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/sonde-oed/sonde/internal/store"
)

// activityFile holds the last Activity of a job on a cluster.
const activityFile = "activity" + store.Ext

// An Activity is what a running job's farm is doing between two events.
type Activity struct {
	// HeldUp says what keeps its tasks from being done, if anything does.
	HeldUp string `json:"held_up,omitempty"`
	// Batch counts the inputs of the solves under way, of which Solved have come back.
	Batch  int64 `json:"batch,omitempty"`
	Solved int64 `json:"solved,omitempty"`
}

func (f *Farm) activity() Activity {
	f.mu.Lock()
	defer f.mu.Unlock()
	return Activity{HeldUp: f.told, Batch: f.batch, Solved: f.solved}
}

// count adds to the inputs under way, and to those of them that are solved.
func (f *Farm) count(batch, solved int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.batch, f.solved = f.batch+int64(batch), f.solved+int64(solved)
}

// readActivity returns the zero Activity if the record has none that can be read.
func readActivity(ctx context.Context, record store.Record) (a Activity, err error) {
	text, err := record.Read(ctx, activityFile)
	if err != nil && !store.Lost(err) && !errors.Is(err, store.ErrVersion) {
		return a, err
	}
	if json.Unmarshal(text, &a) != nil {
		return Activity{}, nil
	}
	return a, nil
}
