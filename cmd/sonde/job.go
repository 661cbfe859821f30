package main

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
	"github.com/sonde-oed/sonde/worker"
)

// jobOptions are the flags of every command that works on a job file.
type jobOptions struct {
	processOptions
	out, listen string
	sets        []string
	seed        uint64
	json        bool
	// path is that of the job file, if the job came from one.
	path string
	// folder is open already if the job came from it.
	folder *store.Folder
	// reported says that the report has been written.
	reported bool
	// reuse lists the folders whose solves the job takes.
	reuse []string
	// grow lets the job add stages to that in its folder.
	grow bool
}

func (o *jobOptions) addFlags(f *pflag.FlagSet, outUsage string) {
	f.SortFlags = false
	f.StringVar(&o.out, "out", "", outUsage)
	f.StringArrayVar(&o.sets, "set", nil, "override the job file with `PATH=VALUE`; the value is YAML")
	f.Uint64Var(&o.seed, "seed", 1, "fix all randomness by `N`")
	o.addWorkFlags(f)
}

const reuseUsage = "take the true solves in another job's folder `DIR`, if its model is the same"

func (o *jobOptions) addReuseFlag(f *pflag.FlagSet) {
	f.StringArrayVar(&o.reuse, "reuse", nil, reuseUsage)
}

// addWorkFlags adds the flags that do not change the job.
func (o *jobOptions) addWorkFlags(f *pflag.FlagSet) {
	f.SortFlags = false
	f.BoolVar(&o.json, "json", false, "print the result as JSON")
	o.processOptions.addFlags(f)
	f.StringVar(&o.listen, "listen", "", "open the embedded broker to workers on `ADDR`")
}

// oneJobFile is the cobra.PositionalArgs of these commands.
func oneJobFile(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return badFlag("%s takes one job file, and got %d", cmd.Name(), len(args))
	}
	return nil
}

func (o *jobOptions) check() error {
	switch {
	case o.nats != "" && o.listen != "":
		return badFlag("--listen opens the embedded broker, which --nats replaces; give only one of them")
	case o.workers == 0 && o.nats == "" && o.listen == "":
		return badFlag("--workers 0 leaves nobody to do the work; add --listen or --nats, so that other processes can")
	}
	return nil
}

// load reads the job file and applies the flags.
func (o *jobOptions) load(path string) (*jobfile.Job, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	job, err := jobfile.Load(path, o.sets)
	if err != nil {
		return nil, err
	}
	job.Study.Seed, o.path = o.seed, path
	return job, nil
}

// loadFolder opens a job's folder, which coordinate closes, and reads the job
// from it.
func (o *jobOptions) loadFolder(cmd *cobra.Command, dir string) (*jobfile.Job, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	folder, stored, err := store.Reopen(cmd.Context(), dir, func(line string) { cmd.PrintErrln(line) })
	if err != nil {
		return nil, err
	}
	job, err := jobfile.Decode(stored.Source)
	if err != nil {
		return nil, errors.Join(err, folder.Close())
	}
	job.Study.Seed, o.out, o.folder = stored.Seed, dir, folder
	return job, nil
}

// A jobTask is what a command does with a job. The record is nil without a folder.
type jobTask func(ctx context.Context, c *jobs.Coordinator, job jobs.Job, record store.Record) error

// coordinate does a task with the job's folder, the broker and this process's
// workers in place, and puts them away afterwards.
func (o *jobOptions) coordinate(cmd *cobra.Command, file *jobfile.Job, task jobTask) (err error) {
	ctx, job := cmd.Context(), jobs.JobOf(file)
	defer func() { err = errors.Join(err, job.Close()) }()
	defer func() { err = errors.Join(err, o.closeFolder(err)) }()
	o.fitSlots(cmd, file.Outside)
	p, err := o.start(cmd)
	if err != nil {
		return err
	}
	defer hurry(ctx, p.progress)()
	defer p.close()
	o.keepToCores()
	pulse := &jobs.Pulse{}
	defer p.progress.KeepPulsing(pulse.Line)()
	if err := o.allowModel(ctx, p, file.Outside); err != nil {
		return err
	}
	p.config.Listen = o.listen
	if err := p.connect(); err != nil {
		return err
	}
	if o.out != "" && o.folder == nil {
		o.folder, err = store.Open(ctx, o.out, jobs.Claimant(ctx, o.out, file, o.grow), p.progress.Log)
		if errors.Is(err, store.ErrOtherJob) && cmd.Flags().Lookup("reuse") != nil {
			return badFlag("%s; choose another folder with --out, and take this one's solves there with --reuse %s", err.Error(), wording.ShellPath(o.out))
		} else if err != nil {
			return err
		}
	}
	var record store.Record
	if o.folder != nil {
		record = o.folder
		defer inBackground(ctx, func(ctx context.Context) { pulse.ExportUntil(ctx, record) })()
		if err := o.noteOrigin(ctx, file.Outside); err != nil {
			return err
		}
		if o.grow {
			if err := jobs.AddStages(ctx, record, file, p.progress.Log); err != nil {
				return err
			}
		}
		retuned, err := jobs.Retuned(ctx, record, p.progress.Log)
		if err != nil {
			return err
		}
		if retuned != nil {
			noteRetuned(file, retuned, p.progress.Log)
			defer job.Close() // the job as it was given, whose model has not been used
			job = jobs.JobOf(retuned)
		}
	}
	if url := p.queue.Load().ListenURL(); url != "" {
		p.progress.Log("listening for workers at " + url)
	}
	defer startSlots(ctx, p)()
	gauges := p.metrics.Job(file.SafeName())
	defer gauges.Close()
	gauges.State(string(jobs.Running))
	c := &jobs.Coordinator{Queue: p.queue.Load(), Metrics: p.metrics, Log: p.progress.Log, Pulse: pulse, Progress: func(e oed.Event) {
		pulse.Event(e)
		p.progress.Event(e)
		gauges.Event(e)
	}}
	if c.Place, c.Reuse = o.out, o.reuse; file.Outside != nil {
		c.Files = models.FilesOf(p.models.Described(file.Outside))
	}
	return task(ctx, c, job, record)
}

// noteRetuned says how the job that runs differs from the one that was given.
func noteRetuned(given, retuned *jobfile.Job, log func(string)) {
	a, b := &given.Study, &retuned.Study
	if !reflect.DeepEqual(a.Method, b.Method) || !reflect.DeepEqual(a.Failures, b.Failures) {
		log("using the method and failures settings that sonde retry gave this job")
	}
	if b.Open && !a.Open {
		log("this job's stages have been left open")
	} else if len(b.Stages) > len(a.Stages) {
		log(fmt.Sprintf("using the %d stages that this job was given", len(b.Stages)))
	}
}

// startSlots runs the process's own worker slots, if it has any. They outlast an
// interrupt, so that a job stops its own tasks.
func startSlots(ctx context.Context, p *process) (stop func()) {
	return inBackground(ctx, func(ctx context.Context) {
		if p.options.workers > 0 {
			_ = p.work(ctx, worker.Config{}) // its one error, a lost broker, is the job's too
		}
	})
}

// inBackground runs f until it is stopped, whatever becomes of ctx.
func inBackground(ctx context.Context, f func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() { f(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

// keepToCores lets a process that does all its own work use no more cores than it has slots. Its
// coordinator, broker and collector would otherwise take more.
func (o *jobOptions) keepToCores() {
	if o.nats == "" && o.listen == "" && o.workers < runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(o.workers)
	}
}

func (o *jobOptions) closeFolder(outcome error) error {
	switch {
	case o.folder == nil:
		return nil
	case errors.Is(outcome, oed.ErrInput):
		return o.folder.Abandon()
	}
	return o.folder.Close()
}

// printAnswer writes an answer to standard output, as JSON or in plain words.
func printAnswer[A jobs.Answer](cmd *cobra.Command, asJSON bool, answer A, plain string) error {
	text := []byte(plain)
	if asJSON {
		var err error
		if text, err = jobs.JSON(answer); err != nil {
			return err
		}
	}
	_, err := cmd.OutOrStdout().Write(text)
	return err
}
