package jobs

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
)

const (
	// pollEvery is how often a process that waits on the catalogue looks again.
	pollEvery = 100 * time.Millisecond
	// commandPatience is how long a command waits for a broker that has gone away.
	commandPatience = time.Minute
	idLetters       = 6
)

var idForm = regexp.MustCompile(fmt.Sprintf(`^[\w-]+-[a-z2-7]{%d}$`, idLetters))

// LooksLikeID reports whether Submit could have returned the text.
func LooksLikeID(text string) bool { return idForm.MatchString(text) }

// A Cluster is a user's view of the jobs on a broker. Its methods write to the
// catalogue themselves, so they need no coordinator, and what they change is durable
// when they return. Those that change a job must not overlap.
type Cluster struct {
	conn      *queue.Conn
	catalogue *queue.Catalogue
	log       func(string)
	changed   uint64
}

// OpenCluster opens the jobs on a broker. If none was ever submitted it fails with
// queue.ErrNoJob, unless create is set. The log hears what each change did.
func OpenCluster(ctx context.Context, conn *queue.Conn, create bool, log func(string)) (*Cluster, error) {
	catalogue, err := conn.Catalogue(ctx, queue.CatalogueOptions{Create: create, Patience: commandPatience})
	if err != nil {
		return nil, err
	}
	return &Cluster{conn: conn, catalogue: catalogue, log: log}, nil
}

// Changed returns a mark for Logs: the moment of the last change that c made.
func (c *Cluster) Changed() uint64 { return c.changed }

// Submit queues a job, and returns its id. Unless runs is 0, the job is to be rehearsed so many times. It takes
// the solves in the folders to reuse, which are compared with an outside model when the job runs.
func (c *Cluster) Submit(ctx context.Context, file *jobfile.Job, runs int, reuse ...string) (id string, err error) {
	if err := file.Study.Validate(); err != nil {
		return "", err
	}
	job := JobOf(file)
	stored := job.Stored()
	stored.Runs = runs
	others := make([]*otherSolves, len(reuse))
	for i, dir := range reuse {
		if others[i], err = readOther(ctx, dir, job, c.log); err != nil {
			return "", err
		}
	}
	for {
		id = file.SafeName() + "-" + strings.ToLower(rand.Text()[:idLetters])
		writer, err := c.catalogue.Draft(id)
		if err != nil {
			return "", err
		}
		t := jobEntry{Name: file.Name, State: Queued, Submitted: time.Now().UTC(), Stage: 1, Stages: max(len(file.Study.Stages), 1)}
		if runs > 0 {
			t.Runs, t.Stages = runs, 1
		}
		if file.Outside != nil {
			remote := models.RemoteFor(file.Outside)
			t.Model, t.Route = remote.Label, remote.Key
		}
		if _, err = store.Claim(ctx, writer, id, stored, c.log); err == nil && runs > 0 {
			_, err = beginRehearsal(ctx, job, writer, runs, c.log)
		}
		for i, solves := 0, newLedger(writer, c.log); i < len(others) && err == nil; i++ {
			err = others[i].addTo(ctx, solves)
		}
		if err == nil {
			err = note(ctx, writer, "submitted")
		}
		if err == nil {
			err = writer.SetEntry(ctx, t.bytes())
		}
		if !errors.Is(err, queue.ErrFenced) && !errors.Is(err, store.ErrOtherUse) { // else the id was taken
			return id, err
		}
	}
}

// Cancel stops a job that has not ended. Its record stays, and Retry resumes it.
func (c *Cluster) Cancel(ctx context.Context, id string) error {
	return c.change(ctx, id, Cancelled, func(t jobEntry, record store.Record, log func(string)) error {
		switch t.State {
		case Cancelled:
			return nil
		case Done, Failed:
			return refusal(fmt.Sprintf("%s has ended already, as %s; sonde remove deletes it", id, t.State))
		}
		if _, held := record.(*queue.FencedWriter); !held {
			return store.ErrReadOnly // the record needs no write, but the entry does
		}
		log("cancelled")
		return nil
	})
}

// Retry queues a job again that failed or was cancelled, with overrides under method
// and failures.
func (c *Cluster) Retry(ctx context.Context, id string, sets []string) error {
	return c.change(ctx, id, Queued, func(t jobEntry, record store.Record, log func(string)) error {
		if err := mayRetry(id, t.State, sets); err != nil {
			return err
		}
		if err := retry(ctx, record, sets, log); err != nil {
			return err
		}
		if len(sets) == 0 {
			log("queued again")
		} else {
			log("queued again, with " + strings.Join(sets, " "))
		}
		return nil
	})
}

// Observe hands a job the measurements in a CSV, as Coordinator.Observe does, and
// queues it if any are new. The source names the CSV in messages.
func (c *Cluster) Observe(ctx context.Context, id, source string, csv []byte) error {
	return c.changeMeasurements(ctx, id, func(local *Coordinator, job Job, record store.Record) error {
		experiments, err := jobfile.ReadMeasurements(source, csv, job.Study)
		if err != nil {
			return err
		}
		return local.Observe(ctx, job, record, source, experiments)
	})
}

// Amend corrects or withdraws a measured row, as Coordinator.Amend does, and queues the job if that
// changes anything.
func (c *Cluster) Amend(ctx context.Context, id string, a Amendment) error {
	return c.changeMeasurements(ctx, id, func(local *Coordinator, job Job, record store.Record) error {
		return local.Amend(ctx, job, record, a)
	})
}

// changeMeasurements makes an edit with a coordinator that has no queue, and queues the job.
func (c *Cluster) changeMeasurements(ctx context.Context, id string, do func(*Coordinator, Job, store.Record) error) error {
	return c.change(ctx, id, Queued, func(_ jobEntry, record store.Record, log func(string)) error {
		if stored, err := store.ReadJob(ctx, record, log); err != nil {
			return err
		} else if stored.Runs > 0 {
			return refusal(id + " is a rehearsal, which simulates its measurements; submit the job without --rehearse for real ones")
		}
		file, err := currentJob(ctx, record, log)
		if err != nil {
			return err
		}
		job := JobOf(file)
		defer job.Close()
		return do(&Coordinator{Log: log}, job, record)
	})
}

// Remove deletes a job that is not active, with its record.
func (c *Cluster) Remove(ctx context.Context, id string) error {
	for {
		e, t, err := c.freeEntry(ctx, id)
		if err != nil {
			return err
		}
		if t.State.Active() {
			return refusal(fmt.Sprintf("%s is %s; cancel it first", id, t.State))
		}
		t = t.in(Cancelled)
		t.Held, t.Error = true, "its removal has not finished; run sonde remove again"
		writer, err := c.catalogue.Take(ctx, e, t.bytes())
		if err == nil {
			return writer.Delete(ctx)
		}
		if !errors.Is(err, queue.ErrFenced) {
			return err
		}
	}
}

// An edit changes a job's record. It may be called several times.
type edit func(t jobEntry, record store.Record, log func(string)) error

// change makes an edit, and moves the job to another state. It first tries the edit on
// a record that takes no write, so that one which is refused, or has nothing to do,
// does not disturb a running job. The new state is written before the edit, so that
// the job goes on with whatever a command that is killed has stored.
func (c *Cluster) change(ctx context.Context, id string, next State, do edit) error {
	for {
		e, t, err := c.freeEntry(ctx, id)
		if err != nil {
			return err
		}
		c.changed = e.Revision
		var said []string
		log := func(line string) { said = append(said, line) }
		if err = do(t, c.catalogue.Record(e), log); errors.Is(err, store.ErrReadOnly) {
			said = nil
			held := t.in(next)
			held.Held = true
			var writer *queue.FencedWriter
			if writer, err = c.catalogue.Take(ctx, e, held.bytes()); errors.Is(err, queue.ErrFenced) {
				continue
			} else if err != nil {
				return err
			}
			if err = do(t, writer, log); err == nil {
				err = note(ctx, writer, said...)
			}
			err = cmp.Or(err, writer.SetEntry(ctx, t.in(next).bytes()))
			c.changed = writer.Revision()
		}
		if errors.Is(err, queue.ErrFenced) {
			return fmt.Errorf("this command stalled, and %w; give it again", err)
		}
		for _, line := range said {
			c.log(line)
		}
		return err
	}
}

func (c *Cluster) entry(ctx context.Context, id string) (queue.Entry, jobEntry, error) {
	e, err := c.catalogue.Entry(ctx, id)
	if err != nil {
		return e, jobEntry{}, err
	}
	t, err := jobEntryOf(e)
	return e, t, err
}

// freeEntry waits for any other command that is changing the job.
func (c *Cluster) freeEntry(ctx context.Context, id string) (queue.Entry, jobEntry, error) {
	for revision, since := uint64(0), time.Now(); ; {
		e, t, err := c.entry(ctx, id)
		if e.Revision != revision {
			revision, since = e.Revision, time.Now()
		}
		if err != nil || !t.Held || time.Since(since) > holdLife {
			return e, t, err
		}
		if !pause(ctx, pollEvery) {
			return e, t, ctx.Err()
		}
	}
}

// pause waits for d, and reports whether ctx still lives.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
