package jobs

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/report"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A Live is a job that stays in memory between its stages, so that a stage costs only its own work. It must be
// closed, and is not safe for concurrent use.
type Live struct {
	c      *Coordinator
	file   *jobfile.Job
	job    Job
	record store.Record
	// log is the record, if that is a folder's.
	log *store.Logged

	// measured holds the experiments of each stage that has some.
	measured [][]oed.Experiment
	// chain and campaign are nil until they are needed.
	chain    *executorChain
	campaign *oed.Campaign
	// changed says that the folder's result is out of date, and reported that it may have a report.
	changed, reported bool
}

// OpenLive goes on from a folder that holds the job, or starts it in memory if the folder is nil. With newModel it
// keeps only the folder's measurements.
func (c *Coordinator) OpenLive(ctx context.Context, file *jobfile.Job, folder *store.Folder, newModel bool) (*Live, error) {
	l := &Live{c: c, record: store.NewMemory(), reported: true}
	if folder != nil {
		l.log = store.NewLogged(folder)
		l.record = l.log
	} else if _, err := store.Claim(ctx, l.record, "memory", JobOf(file).Stored(), c.Log); err != nil {
		return nil, err
	}
	if err := l.open(ctx, file, newModel); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Live) open(ctx context.Context, file *jobfile.Job, newModel bool) error {
	if err := AddStages(ctx, l.record, file, l.c.Log); err != nil {
		return err
	}
	if err := l.load(ctx); err != nil {
		return err
	}
	if newModel {
		if err := l.c.TryModel(ctx, l.job); err != nil {
			return err
		}
		return restart(ctx, l.record, nil, l.c.Log)
	}
	// A stored plan needs no solve, and so would not show that the model has changed.
	if solves, err := l.record.List(ctx, solvesPrefix); len(solves) == 0 || l.file.Outside == nil {
		return err
	}
	if err := l.connect(ctx); err != nil {
		return err
	}
	return l.explain(ctx, l.chain.guard.begin(ctx))
}

// load reads the job and its measurements from the record.
func (l *Live) load(ctx context.Context) error {
	file, err := currentJob(ctx, l.record, l.c.Log)
	if err != nil {
		return err
	}
	if l.file != nil {
		_ = l.job.Close() // its model has not been used
	}
	l.file, l.job, l.campaign = file, JobOf(file), nil
	study, err := l.c.measuredStudy(ctx, l.job, l.record)
	if err == nil {
		l.measured = study.Measured
	}
	return err
}

// File returns the job as it now stands.
func (l *Live) File() *jobfile.Job { return l.file }

// Measured returns the experiments of each stage that has some. They must not be changed.
func (l *Live) Measured() [][]oed.Experiment { return l.measured }

func (l *Live) study() *oed.Study {
	study := *l.job.Study
	study.Measured = l.measured
	return &study
}

func (l *Live) connect(ctx context.Context) (err error) {
	if l.chain != nil {
		return nil
	}
	if l.chain, err = l.c.chain(ctx, l.job, l.record); err == nil {
		l.chain.opts.Journal = newJournal(l.record, l.c.Log)
	}
	return err
}

// disconnect lets other work have the record's solves.
func (l *Live) disconnect() {
	if l.chain != nil {
		l.chain.close()
	}
	l.chain, l.campaign = nil, nil
}

// explain returns an error of the chain's work.
func (l *Live) explain(ctx context.Context, err error) error {
	if err = l.chain.explain(ctx, err); IsModelError(err) {
		l.disconnect() // its solves may be gone
	}
	return err
}

// resume makes the campaign ready. With next, that has room for a stage after the measured ones.
func (l *Live) resume(ctx context.Context, next bool) (err error) {
	if s := l.job.Study; next && !s.Open && s.Truth == nil && len(l.measured) >= len(s.Stages) {
		if err := l.leaveOpen(ctx); err != nil {
			return err
		}
	}
	if err := l.connect(ctx); err != nil || l.campaign != nil {
		return err
	}
	l.campaign, err = oed.NewCampaign(l.study(), l.chain.opts)
	return err
}

func (l *Live) leaveOpen(ctx context.Context) error {
	open, err := l.file.Retune([]string{"stages=" + jobfile.OpenStages})
	if err != nil {
		return refusal(fmt.Sprintf("all %d stages that the job lists are measured; list more to go on", len(l.measured)))
	}
	defer JobOf(open).Close()
	if err := AddStages(ctx, l.record, open, quiet); err != nil {
		return err
	}
	return l.load(ctx)
}

// Ask returns the plan of the first stage that has no measurements.
func (l *Live) Ask(ctx context.Context) (*oed.StageResult, error) {
	if err := l.resume(ctx, true); err != nil {
		return nil, err
	}
	l.changed = true
	plan, err := l.campaign.Ask(ctx)
	return plan, l.explain(ctx, err)
}

// Tell stores the measurements of that stage, and returns once they are durable. Where solves cost little, it plans
// on while the disk works. That may be cancelled, and its errors wait for the next call.
func (l *Live) Tell(ctx context.Context, experiments []oed.Experiment) error {
	storing := context.WithoutCancel(ctx)
	if err := l.resume(storing, true); err != nil {
		return err
	}
	if !slices.ContainsFunc(allWithoutSDs(&l.job.Study.Problem, experiments), hasData) {
		return refusal(fmt.Sprintf("the rows hold no measurement; give a value for one of %v", l.job.Study.ObservationNames()))
	}
	if err := l.campaign.Tell(experiments); err != nil {
		return err
	}
	if err := l.store(storing, experiments); err != nil {
		return errors.Join(err, l.forget(storing))
	}
	synced := make(chan error, 1)
	if l.log == nil {
		synced <- nil
	} else {
		go func() { synced <- l.log.Sync() }()
	}
	stages := l.job.Study.Stages
	if whole := len(experiments) >= len(stages[min(len(l.measured), len(stages))-1]); whole && !l.campaign.Costly() {
		_ = l.advance(ctx) // it fails again when its answer is asked for
	}
	if err := <-synced; err != nil {
		return errors.Join(err, l.forget(storing))
	}
	return nil
}

func (l *Live) store(ctx context.Context, experiments []oed.Experiment) error {
	l.measured, l.changed = append(l.measured, experiments), true
	if l.reported { // it would advise a stage that is past
		if err := errors.Join(l.record.Remove(ctx, report.PageFile), l.record.Remove(ctx, ResultFile)); err != nil {
			return err
		}
		l.reported = false
	}
	rows := make([]measurement, len(experiments))
	for i, e := range experiments {
		rows[i].Experiment = e
	}
	return writeMeasured(ctx, l.record, &l.job.Study.Problem, len(l.measured), rows)
}

// forget takes back the last stage's measurements, which the user has been told are not stored.
func (l *Live) forget(ctx context.Context) error {
	name := measuredFile(len(l.measured))
	return errors.Join(l.record.Remove(ctx, name), l.record.Remove(ctx, store.TwinOf(name)), l.load(ctx))
}

// advance does what Run would.
func (l *Live) advance(ctx context.Context) (err error) {
	if s := l.job.Study; s.Open || len(l.measured) < len(s.Stages) {
		_, err = l.campaign.Ask(ctx)
	} else {
		_, err = l.campaign.Posterior(ctx)
	}
	return err
}

// Amend is that of the Coordinator.
func (l *Live) Amend(ctx context.Context, a Amendment) error {
	ctx = context.WithoutCancel(ctx)
	err := l.c.Amend(ctx, l.job, l.record, a)
	if err == nil && l.log != nil {
		err = l.log.Sync()
	}
	if err == nil {
		err = l.record.Remove(ctx, report.PageFile)
	}
	return errors.Join(err, l.load(ctx))
}

// Warnings returns those of the stages so far.
func (l *Live) Warnings() []string {
	if l.campaign == nil {
		return nil
	}
	return append(append(l.campaign.Warnings(), l.chain.warnings()...), l.job.Warnings...)
}

// Settle brings a folder up to date for other commands. It does none of the job's work.
func (l *Live) Settle(ctx context.Context) error {
	if l.log == nil {
		return nil
	}
	if err := l.log.Fold(); err != nil || l.campaign == nil || !l.changed {
		return err
	}
	result := l.result()
	if result == nil {
		return nil
	}
	l.changed, l.reported = false, true
	return l.c.exportResult(ctx, l.record, &l.job.Study.Problem, result)
}

// result returns nil if the campaign has work left.
func (l *Live) result() *Result {
	found := l.campaign.Result()
	if found == nil {
		return nil
	}
	found.Warnings = l.Warnings()
	return &Result{Name: l.job.Name, Result: *found}
}

// Close settles the folder, draws its report if it has none, and leaves it open.
func (l *Live) Close() error {
	ctx := context.Background()
	err := l.Settle(ctx)
	if _, absent := l.record.Raw(ctx, report.PageFile); err == nil && absent != nil && l.log != nil && l.campaign != nil {
		if result := l.result(); result != nil {
			if err := WriteReport(ctx, l.job, l.record, result); err != nil {
				l.c.Log(NoReport(err))
			}
		}
	}
	if l.disconnect(); l.file != nil {
		err = errors.Join(err, l.job.Close())
	}
	return err
}
