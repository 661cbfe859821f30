package pipe

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// inlineJob is the path that a job in a message is taken to have, and so its default name.
const inlineJob = "study"

// maxSlots bounds the key workers.
const maxSlots = 10_000

func slotsOf(workers int) (int, error) {
	if workers < 0 || workers > maxSlots {
		return 0, refusal(fmt.Sprintf("workers is %d; it must lie between 1 and %d", workers, maxSlots))
	}
	return cmp.Or(workers, runtime.GOMAXPROCS(0)), nil
}

type openKeys struct {
	Job      json.RawMessage `json:"job"`
	File     string          `json:"file"`
	Set      []string        `json:"set"`
	Seed     *uint64         `json:"seed"`
	Workers  int             `json:"workers"`
	Folder   string          `json:"folder"`
	Serves   bool            `json:"serves"`
	NewModel bool            `json:"new_model"`
}

func (k openKeys) load(more ...string) (file *jobfile.Job, err error) {
	switch sets := slices.Concat(k.Set, more); {
	case (k.File == "") == (k.Job == nil):
		return nil, refusal("open needs either job or file, and not both")
	case k.File != "":
		file, err = jobfile.Load(k.File, sets)
	default:
		file, err = jobfile.Read(inlineJob, k.Job, sets)
	}
	if err == nil {
		file.Study.Seed = *cmp.Or(k.Seed, new(uint64(1)))
	}
	return file, err
}

// openedJob is the result of open.
type openedJob struct {
	Name         string          `json:"name"`
	Design       []string        `json:"design"`
	Parameters   []string        `json:"parameters"`
	Observations []string        `json:"observations"`
	Measured     int             `json:"measured"`
	Job          json.RawMessage `json:"job"`
}

func (s *server) open(r request) (reply, error) {
	k, err := keysOf[openKeys](r)
	if err != nil {
		return reply{}, err
	}
	if s.live != nil {
		return reply{}, refusal("a job is open already; start another process for the next")
	}
	slots := &jobs.Slots{}
	if slots.Count, err = slotsOf(k.Workers); err != nil {
		return reply{}, err
	}
	file, err := k.load()
	if err != nil {
		return reply{}, err
	}
	if slots.Models, file, err = s.provide(r.ctx, k, file); err != nil {
		return reply{}, err
	}
	defer jobs.JobOf(file).Close()
	c := &jobs.Coordinator{Slots: slots, Log: s.log, Pulse: s.pulse, Place: k.Folder, Progress: func(e oed.Event) {
		if s.pulse.Event(e); e.Notice != "" {
			s.log("warning: " + e.Notice)
		}
	}}
	if file.Outside != nil {
		c.Files = models.FilesOf(slots.Models.Described(file.Outside))
	}
	if err := s.openFolder(r.ctx, k, file); err != nil {
		return reply{}, errors.Join(err, s.closeJob())
	}
	if s.live, err = c.OpenLive(r.ctx, file, s.folder, k.NewModel); err != nil {
		return reply{}, errors.Join(err, s.closeJob())
	}
	now := s.live.File()
	if now.Study.Method.Precision >= quickPrecision {
		warmHeap()
	}
	return replyWith(openedJob{
		now.Name, append([]string{}, now.Study.DesignNames()...), now.Study.ParameterNames(), now.Study.ObservationNames(),
		len(s.live.Measured()), now.JSON(),
	})
}

func (s *server) openFolder(ctx context.Context, k openKeys, file *jobfile.Job) (err error) {
	if k.Folder == "" {
		return nil
	}
	if s.folder, err = store.Open(ctx, k.Folder, jobs.Claimant(ctx, k.Folder, file, true), s.log); err != nil {
		return err
	}
	if o := file.Outside; o != nil && o.Name == "" {
		return jobs.NoteOrigin(ctx, s.folder, o, cmp.Or(k.File, inlineJob))
	}
	return nil
}

// provide returns the models with which this process can solve a job, and the job with any surrogate chosen.
func (s *server) provide(ctx context.Context, k openKeys, file *jobfile.Job) (*models.Set, *jobfile.Job, error) {
	set, o := &models.Set{}, file.Outside
	switch named := o != nil && o.Name != ""; {
	case named != k.Serves && named:
		return nil, nil, refusal(fmt.Sprintf("the job's model is named %q, and nobody here solves it; give the function that does", o.Name))
	case named != k.Serves:
		return nil, nil, refusal("the client can serve only a named model; write model: {named: NAME}")
	case o == nil:
		return set, file, nil
	case !named:
		set.Own(o)
		return set, file, nil
	}
	maker := s.calls.model(o.Name)
	if err := set.Provide(o.Name, maker); err != nil {
		return nil, nil, err
	}
	if m := file.Study.Method; m.Surrogate != "" && m.Surrogate != oed.AutoSurrogate || m.MaxSolves > 0 {
		return set, file, nil
	}
	kind, stored := jobs.StoredSurrogate(ctx, k.Folder)
	if !stored {
		cheap, err := isCheap(ctx, file.Adapt(maker(file.ModelProblem())).(forward.Batcher), &file.Study)
		if err != nil {
			return nil, nil, err
		}
		if cheap {
			kind = oed.NoSurrogate
		}
	}
	if kind != oed.NoSurrogate {
		return set, file, nil
	}
	file, err := k.load("method.surrogate=" + string(kind))
	return set, file, err
}

type workKeys struct {
	NATS    string   `json:"nats"`
	Models  []string `json:"models"`
	Workers int      `json:"workers"`
}

func (s *server) work(r request) (reply, error) {
	k, err := keysOf[workKeys](r)
	if err != nil {
		return reply{}, err
	}
	slots, err := slotsOf(k.Workers)
	if err != nil {
		return reply{}, err
	}
	set := &models.Set{}
	for _, name := range k.Models {
		if err := set.Provide(name, s.calls.model(name)); err != nil {
			return reply{}, refusal(err.Error())
		}
	}
	if err := s.Work(r.ctx, k.NATS, slots, set, s.log); err != nil {
		return reply{}, err
	}
	return reply{}, r.ctx.Err()
}

func (s *server) close(request) (reply, error) {
	if err := s.closeJob(); err != nil {
		return reply{}, err
	}
	return replyWith(struct{}{})
}
