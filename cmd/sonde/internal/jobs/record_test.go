package jobs

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/cross"
	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

var update = flag.Bool("update", false, "write the fixtures of the formats that are not yet released")

// These name the fixtures that -update writes. Once one is released, raise its number.
const unreleasedRecord, unreleasedCatalogue = "v2", "v2.json"

// smallRod is a job that uses every kind of file, and little time.
func smallRod(t *testing.T, sets ...string) Job {
	return example(t, "poisson-1d", append([]string{
		"stages=2", "observations.0.noise.sd=0.5", "method={surrogate: polynomial, max_solves: 100, max_evaluations: 1000, nodes: 9, samples: 64, inner_samples: 8}",
	}, sets...)...)
}

// A rig runs one job with a real broker, and counts its model's calls.
type rig struct {
	*Coordinator
	job   Job
	calls atomic.Int64
	said  []string
}

func newRig(t *testing.T, job Job) *rig {
	r, model := &rig{job: job}, job.Study.Model
	job.Study.Model = forward.Func(func(design, params, out []float64) error {
		r.calls.Add(1)
		return model.Solve(t.Context(), design, params, out)
	})
	c, stop := staffed(t, job, 2)
	t.Cleanup(stop)
	r.Coordinator, c.Log = c, func(line string) { r.said = append(r.said, line) }
	return r
}

func (r *rig) open(t *testing.T, dir string) *store.Folder {
	t.Helper()
	f, err := store.Open(t.Context(), dir, r.job.Stored(), r.Log)
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	return f
}

func (r *rig) run(t *testing.T, record store.Record) *Result {
	t.Helper()
	result, err := r.Run(t.Context(), r.job, record)
	must(t, err)
	return result
}

func (r *rig) observe(t *testing.T, record store.Record, x, u float64) {
	t.Helper()
	must(t, r.Observe(t.Context(), r.job, record, "data.csv", []oed.Experiment{{Design: []float64{x}, Data: []float64{u}}}))
}

func expectSame(t *testing.T, got, want *Result) {
	t.Helper()
	got.Cost.Seconds = want.Cost.Seconds
	a, errA := JSON(got)
	b, errB := JSON(want)
	if must(t, errors.Join(errA, errB)); !bytes.Equal(a, b) {
		t.Errorf("got\n%s\nwant\n%s", a, b)
	}
}

func copyOf(t *testing.T, dir string) string {
	to := t.TempDir()
	must(t, os.CopyFS(to, os.DirFS(dir)))
	return to
}

func (r *rig) cachingExecutor(t *testing.T, record store.Record) *cachingExecutor {
	farm, err := r.Coordinator.open(t.Context(), r.job)
	must(t, err)
	t.Cleanup(farm.Close)
	return newCachingExecutor(farm, newLedger(record, r.Log), r.job.Study)
}

func TestOnlyFailedSolvesRunAgain(t *testing.T) {
	const rows = 40_000 // more than one file holds
	var flaked atomic.Bool
	job := example(t, "nonlinear")
	job.Study.Model = forward.Func(func(design, params, out []float64) error {
		if int(design[0])%8000 == 0 || design[0] == 10 && !flaked.Swap(true) {
			return errors.New("diverged")
		}
		return product(design, params, out)
	})
	r := newRig(t, job)
	record := r.open(t, t.TempDir())
	do := func(rows, designs *mat.Dense, calls int64) *oed.Response {
		t.Helper()
		resp, err := r.cachingExecutor(t, record).Do(t.Context(), solves(rows, designs))
		if must(t, err); r.calls.Load() != calls {
			t.Errorf("%d calls, want %d", r.calls.Load(), calls)
		}
		r.calls.Store(0)
		return resp
	}
	first := do(counting(rows, 2), nil, rows+10*2+1)
	again := do(counting(rows, 2), nil, 10*3)
	if !reflect.DeepEqual(again.Tally, first.Tally) || !slices.EqualFunc(again.Rows.RawMatrix().Data, first.Rows.RawMatrix().Data, sameNumber) {
		t.Errorf("the record answers otherwise, with %+v for %+v", again.Tally, first.Tally)
	}
	if files, _ := record.List(t.Context(), solvesPrefix); len(files) != 2 {
		t.Errorf("the solves lie in %v", files)
	}
	// The key is the row and the designs, whatever else the request holds.
	if got := do(mat.NewDense(2, 2, []float64{7, 7, 2, 3}), nil, 1).Rows; !mat.Equal(got, mat.NewDense(2, 1, []float64{49, 6})) {
		t.Errorf("a new row and an old one give %v", got)
	}
	for _, c := range []struct{ design, calls float64 }{{3, 2}, {5, 2}, {3, 0}} {
		resp := do(mat.NewDense(1, 1, []float64{2}), mat.NewDense(2, 1, []float64{1, c.design}), int64(c.calls))
		if resp.Solves != 2 || resp.Rows.At(0, 1) != 2*c.design {
			t.Errorf("at design %v: %v from %d solves", c.design, resp.Rows, resp.Solves)
		}
	}
}

// watched is a record whose writes a test sees first.
type watched struct {
	store.Record
	before func(name string) error
	after  func(name string)
}

func (w watched) Write(ctx context.Context, name string, data []byte) error {
	if w.before != nil {
		if err := w.before(name); err != nil {
			return err
		}
	}
	if w.after != nil {
		defer w.after(name)
	}
	return w.Record.Write(ctx, name, data)
}

func TestASolveIsKeptWhileOthersRun(t *testing.T) {
	release, written := make(chan struct{}), make(chan string, 8)
	job := example(t, "nonlinear")
	job.Study.Model = forward.Func(func(design, params, out []float64) error {
		if design[0] > 0 {
			<-release
		}
		return product(design, params, out)
	})
	r := newRig(t, job)
	record := r.open(t, t.TempDir())
	kept := newLedger(record, r.Log)
	go func() {
		defer close(release)
		if <-written; kept.load(t.Context()) != nil {
			t.Error("the ledger cannot be read")
		}
	}()
	_, err := r.cachingExecutor(t, watched{Record: record, after: func(name string) { written <- name }}).Do(t.Context(), solves(counting(2, 2), nil))
	if must(t, err); len(kept.known) != 1 {
		t.Errorf("%d solves were kept while the second ran", len(kept.known))
	}
}

func (r *rig) solvesCounted(t *testing.T) (n int64) {
	server, err := r.Metrics.Serve("127.0.0.1:0", func() error { return nil })
	must(t, err)
	defer server.Close()
	resp, err := http.Get(server.URL() + "/metrics")
	must(t, err)
	defer resp.Body.Close()
	page, err := io.ReadAll(resp.Body)
	must(t, err)
	_, rest, _ := strings.Cut(string(page), "\nsonde_solves_total ")
	_, err = fmt.Sscan(rest, &n)
	must(t, err)
	return n
}

// The job is stopped after every checkpoint and file of solves, and so resumes from
// each of them.
func TestNoSolveRunsTwice(t *testing.T) {
	r := newRig(t, smallRod(t, "truth={m1: 1, m2: -0.5}"))
	want := r.run(t, r.open(t, t.TempDir()))
	if r.calls.Swap(0) != want.Cost.Solves {
		t.Errorf("the model was not called %d times", want.Cost.Solves)
	}
	record := r.open(t, t.TempDir())
	for stops := 0; stops < 100; stops++ {
		var full atomic.Bool
		got, err := r.Run(t.Context(), r.job, watched{record, func(name string) error {
			if full.Load() && !strings.HasPrefix(name, solvesPrefix) {
				return store.ErrFull
			}
			return nil
		}, func(name string) { full.CompareAndSwap(false, !strings.HasPrefix(name, "part-")) }})
		if errors.Is(err, store.ErrFull) {
			continue
		}
		must(t, err)
		got.Cost.DensityEvaluations = want.Cost.DensityEvaluations // a map that resumes draws its samples again
		expectSame(t, got, want)
		if calls, counted := r.calls.Load(), r.solvesCounted(t); stops < 5 || calls != want.Cost.Solves || counted != 2*calls {
			t.Errorf("%d stops took %d calls, not %d, and the metrics count %d for both jobs", stops, calls, want.Cost.Solves, counted)
		}
		return
	}
	t.Error("the job makes no progress")
}

func TestALayerIsStoredAndDecodedOnce(t *testing.T) {
	r := newRig(t, example(t, "nonlinear"))
	record, writes := r.open(t, t.TempDir()), 0
	l, err := dirt.NewLayer(cross.Train{{Grid: cross.Grid{0.1, 0.5, 0.9}, Left: 1, Right: 1, Data: []float64{1, 2, 1}}}, 0, 0.01)
	must(t, err)
	m, err := dirt.NewMap(0, 1, l, l)
	must(t, err)
	saver, loader := newJournal(watched{Record: record, after: func(string) { writes++ }}, r.Log), newJournal(record, r.Log)
	var layers []*dirt.Layer
	for _, name := range []string{"a", "b"} {
		must(t, saver.Save(t.Context(), name, &oed.Checkpoint{Maps: []*dirt.Map{m}}))
		c, err := loader.Load(t.Context(), name)
		must(t, err)
		layers = append(layers, c.Maps[0].Layers...)
		runtime.GC()
	}
	if distinct := len(slices.Compact(layers)); writes != 3 || distinct != 1 {
		t.Errorf("%d writes, and %d layers in memory", writes, distinct)
	}
}

func TestEachFileMayBeHarmed(t *testing.T) {
	r, sound := newRig(t, smallRod(t)), t.TempDir()
	record := r.open(t, sound)
	r.observe(t, record, 3.5, 0.4)
	want := r.run(t, record)
	names, err := filepath.Glob(filepath.Join(sound, "*"+store.Ext))
	if must(t, err); len(names) < 12 {
		t.Fatalf("the record holds only %v", names)
	}
	harms := map[string]func([]byte) []byte{
		"truncated": func(b []byte) []byte { return b[:len(b)/2] },
		"flipped":   func(b []byte) []byte { b[len(b)*2/3] ^= 4; return b },
	}
	for _, path := range names {
		for how, harm := range harms {
			name := filepath.Base(path)
			t.Run(fmt.Sprintf("%.40s %s", name, how), func(t *testing.T) {
				content, err := os.ReadFile(path)
				must(t, err)
				dir := copyOf(t, sound)
				must(t, os.WriteFile(filepath.Join(dir, name), harm(content), 0o600))
				// A finished step hides the files behind it, so the last one is undone.
				if last := checkpointFile("stage-002-plan"); name != last && how == "flipped" {
					must(t, os.Remove(filepath.Join(dir, last)))
				}
				r.said = nil
				harmed := r.open(t, dir)
				expectSame(t, r.run(t, harmed), want)
				_, err = harmed.Read(t.Context(), name)
				if unneeded := errors.Is(err, store.ErrDamaged); unneeded == strings.Contains(strings.Join(r.said, "\n"), name) {
					t.Errorf("reading it now gives %v, and the log has %q", err, r.said)
				}
			})
		}
	}
}

func TestALaterVersionIsLeftAlone(t *testing.T) {
	r, sound := newRig(t, smallRod(t)), t.TempDir()
	record := r.open(t, sound)
	r.observe(t, record, 3.5, 0.4)
	r.run(t, record)
	for _, pattern := range []string{"step-*", "part-*", "measured-1.copy*", "solves-*"} {
		dir := copyOf(t, sound)
		if pattern == "solves-*" { // they are read only for a step that is done again
			steps, _ := filepath.Glob(filepath.Join(dir, "step-*"))
			for _, step := range steps {
				must(t, os.Remove(step))
			}
		}
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		const later = "sonde-record 2 sha256:00\nnew"
		for _, path := range paths {
			must(t, os.WriteFile(path, []byte(later), 0o600))
		}
		if _, err := r.Run(t.Context(), r.job, r.open(t, dir)); !errors.Is(err, store.ErrVersion) || !strings.Contains(err.Error(), dir) {
			t.Errorf("%s: %v", pattern, err)
		}
		for _, path := range paths {
			if now, _ := os.ReadFile(path); string(now) != later {
				t.Errorf("%s was changed", path)
			}
		}
	}
}

// TestStoredRecords opens a waiting job of each format that was ever released.
func TestStoredRecords(t *testing.T) {
	const records = "../../../../testdata/records"
	// The first job has particles and a mixture, the second an ensemble, and each an amended row.
	for suffix, method := range map[string]string{"": "{surrogate: polynomial, max_solves: 100, precision: 0.2}", "-subspace": "{subspace: true, max_solves: 4000}"} {
		if !*update {
			break
		}
		job := smallRod(t, "method="+method)
		r, dir := newRig(t, job), filepath.Join(records, unreleasedRecord+suffix)
		must(t, os.RemoveAll(dir))
		record := r.open(t, dir)
		r.observe(t, record, 3.5, 4)
		must(t, r.Amend(t.Context(), job, record, Amendment{Row: oed.Row{Stage: 1, Row: 1}, Values: oed.Values{{Name: "u", Value: 0.4}}}))
		r.run(t, record)
		must(t, os.Remove(record.Path(".sonde-lock")))
	}
	dirs, _ := filepath.Glob(filepath.Join(records, "v*"))
	if len(dirs) == 0 {
		t.Fatal("there are no records")
	}
	for _, dir := range dirs {
		t.Run(filepath.Base(dir), func(t *testing.T) { resumeStored(t, copyOf(t, dir)) })
	}
}

func resumeStored(t *testing.T, dir string) {
	complain := func(line string) { t.Error(line) }
	record, stored, err := store.Reopen(t.Context(), dir, complain)
	must(t, err)
	defer record.Close()
	file, err := jobfile.Decode(stored.Source)
	must(t, err)
	file.Study.Seed = stored.Seed
	r := newRig(t, Job{Job: coordinator.Job{Name: file.Name, Source: stored.Source, Study: &file.Study}})

	names, err := record.List(t.Context(), "")
	must(t, err)
	for _, name := range names {
		if !strings.HasSuffix(name, store.Ext) {
			continue
		}
		content, err := record.Read(t.Context(), name)
		must(t, err)
		switch kind, _, _ := strings.Cut(name, "-"); kind {
		case "step":
			_, err = codec.DecodeCheckpoint(content, shelf{t.Context(), newJournal(record, complain)})
		case "part":
			_, err = codec.DecodePart(content)
		case "solves":
			_, err = codec.DecodeSolves(content)
		}
		must(t, err)
	}

	var want Result
	text, err := os.ReadFile(record.Path(ResultFile))
	must(t, err)
	must(t, json.Unmarshal(text, &want))
	expectSame(t, r.run(t, record), &want)
	if r.calls.Load() > 0 || r.said != nil || want.State != oed.Waiting {
		t.Errorf("opening a %s job took %d solves, and said %q", want.State, r.calls.Load(), r.said)
	}

	// u(0) is 0 whatever the parameters, so the posterior stays that of u(3.5) = 0.4:
	// for u = g·m, the mean of m is g u / (g·g + sd²).
	r.observe(t, record, 0, 0.1)
	got := r.run(t, record)
	g1, g2 := 9.0/16*(math.Sin(4*3.5/3)-3.5*math.Sin(8*math.Pi/3)/(2*math.Pi)), (math.Cos(7)-1)/4
	if mean := got.Stages[1].Posterior.Mean[0].Value; got.State != oed.Done || math.Abs(mean-g1*0.4/(g1*g1+g2*g2+0.25)) > 0.02 {
		t.Errorf("the job is %s, with a mean of %v", got.State, mean)
	}
}
