package pipe

import (
	"bufio"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/pkg/oed"
)

var update = flag.Bool("update", false, "write the stored record again")

// line is y = a + b x, with standard normal priors and unit noise, so that every posterior has a closed form.
const line = `{"model":%s,"stages":%s,"method":{"precision":0.1},"design":[{"name":"x","range":[-1,2]}],
"parameters":[{"name":"a","prior":{"normal":{"mean":0,"sd":1}}},{"name":"b","prior":{"normal":{"mean":0,"sd":1}}}],
"observations":[{"name":"y","noise":{"sd":1}}]}`

const formula, named = `{"formula":{"y":"a + b*x"}}`, `{"named":"line"}`

// A client talks to a server in this process.
type client struct {
	*testing.T
	in   *bufio.Reader
	out  *io.PipeWriter
	done chan error
	// solve answers a row of inputs.
	solve func(x, a, b float64) float64
}

func start(t *testing.T) *client {
	requests, out := io.Pipe()
	in, replies, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	c := &client{T: t, in: bufio.NewReader(in), out: out, done: make(chan error, 1), solve: func(x, a, b float64) float64 { return a + b*x }}
	isInput := func(err error) bool { return errors.Is(err, oed.ErrInput) || errors.As(err, new(*jobfile.Error)) }
	go func() {
		c.done <- errors.Join(Serve(t.Context(), requests, replies, Options{IsInput: isInput}), replies.Close())
		close(c.done)
	}()
	t.Cleanup(func() { _ = c.end(); in.Close() })
	return c
}

func (c *client) end() error {
	c.out.Close()
	return <-c.done
}

func (c *client) send(format string, args ...any) {
	fmt.Fprintln(c.out, strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", ""))
}

type heard struct {
	reply
	Event      string
	Call, Rows int
}

// request returns the reply, and answers the solves on the way.
func (c *client) request(format string, args ...any) heard {
	c.Helper()
	c.send(`{"id":1,`+format+"}", args...)
	for {
		var h heard
		text, err := c.in.ReadBytes('\n')
		err = errors.Join(err, json.Unmarshal(text, &h))
		data := make([]byte, h.Bytes)
		if _, short := io.ReadFull(c.in, data); errors.Join(err, short) != nil {
			c.Fatal(err, short)
		}
		switch h.Event {
		case "":
			return h
		case "solve":
			inputs, outputs := mat.NewDense(h.Rows, 3, nil), mat.NewDense(h.Rows, 1, nil)
			setColumns(inputs, data)
			for i := range h.Rows {
				outputs.Set(i, 0, c.solve(inputs.At(i, 0), inputs.At(i, 1), inputs.At(i, 2)))
			}
			c.send(`{"op":"answer","call":%d,"bytes":%d}`, h.Call, 8*h.Rows)
			_, _ = c.out.Write(appendColumns(nil, outputs))
		}
	}
}

func result[T any](c *client, format string, args ...any) (r T) {
	c.Helper()
	h := c.request(format, args...)
	if h.Error != nil {
		c.Fatal(h.Error.Message)
	}
	if err := json.Unmarshal(h.Result, &r); err != nil {
		c.Fatal(err)
	}
	return r
}

func (c *client) open(model, stages, folder, more string) openedJob {
	c.Helper()
	return result[openedJob](c, `"op":"open","job":%s,"folder":%q,"serves":%t%s`, fmt.Sprintf(line, model, stages), folder, model == named, more)
}

// measure tells the readings 1, 2, … at x = 2, -1, 2, ….
func (c *client) measure(from, to int) {
	c.Helper()
	for k := from; k < to; k++ {
		if got := result[numberedStage](c, `"op":"tell","rows":[{"x":%d,"y":%d}]`, 2-3*(k%2), k%3).Stage; got != k+1 {
			c.Fatalf("reading %d is stored as stage %d", k+1, got)
		}
	}
}

// checkAfter compares the posterior and the next plan with their closed forms after n readings of measure.
func (c *client) checkAfter(n int) {
	c.Helper()
	precision, sum := mat.NewDense(2, 2, []float64{1, 0, 0, 1}), mat.NewVecDense(2, nil)
	for k := range n {
		row := mat.NewVecDense(2, []float64{1, float64(2 - 3*(k%2))})
		precision.RankOne(precision, 1, row, row)
		sum.AddScaledVec(sum, float64(k%3), row)
	}
	var covariance mat.Dense
	if err := covariance.Inverse(precision); err != nil {
		c.Fatal(err)
	}
	sum.MulVec(&covariance, mat.VecDenseCopyOf(sum))
	p := result[oed.Inference](c, `"op":"posterior"`).Posterior
	for k := range 2 {
		if sd := math.Sqrt(covariance.At(k, k)); math.Abs(p.Mean[k].Value-sum.AtVec(k)) > 0.15*sd || math.Abs(p.SD[k].Value/sd-1) > 0.1 {
			c.Errorf("after %d readings, %v ± %v; want %.3f ± %.3f", n, p.Mean[k], p.SD[k].Value, sum.AtVec(k), sd)
		}
	}
	gain := func(x float64) float64 {
		row := mat.NewVecDense(2, []float64{1, x})
		return math.Log1p(mat.Inner(row, &covariance, row)) / 2
	}
	plan := result[struct {
		Stage int
		oed.StageResult
	}](c, `"op":"ask"`)
	if best, x := max(gain(-1), gain(2)), plan.Design[0][0].Value; plan.Stage != n+1 || gain(x) < 0.85*best || math.Abs(plan.Score.Value-gain(x)) > 0.05 {
		c.Errorf("stage %d has %v at x = %g, which is worth %.3f of %.3f", plan.Stage, plan.Score.Value, x, gain(x), best)
	}
	if got := result[oed.Evaluation](c, `"op":"eval","designs":[[{"x":0.5}]]`).Designs[0].Score.Value; math.Abs(got-gain(0.5)) > 0.02 {
		c.Errorf("eval gives %.3f, want %.3f", got, gain(0.5))
	}
}

func TestAStudyGoesOnPastItsStagesAndAfterARestart(t *testing.T) {
	for _, model := range []string{formula, named} {
		dir, c := t.TempDir(), start(t)
		c.open(model, "2", dir, "")
		c.measure(0, 5)
		before := string(c.request(`"op":"ask"`).Result)
		if err := c.end(); err != nil {
			t.Fatal(err)
		}
		if s, err := jobs.FolderStatus(t.Context(), dir); err != nil || s.State != jobs.Waiting || s.Stage != 6 {
			t.Fatalf("the folder is %+v, %v", s, err)
		}
		c = start(t)
		if opened := c.open(model, "2", dir, ""); opened.Measured != 5 || string(c.request(`"op":"ask"`).Result) != before {
			t.Fatalf("after a restart, %d stages are measured, or the plan is no longer %s", opened.Measured, before)
		}
		c.measure(5, 9)
		c.checkAfter(9)
	}
}

func TestAmendingInMemory(t *testing.T) {
	c := start(t)
	c.open(formula, `"open"`, "", "")
	c.measure(0, 2)
	result[numberedStage](c, `"op":"tell","table":"note;x;y\nslip;2;40,5\n"`)
	if h := c.request(`"op":"amend","stage":3,"row":1,"values":{"y":2}`); h.Error != nil {
		t.Fatal(h.Error)
	}
	c.checkAfter(3)
	if page := result[struct{ HTML string }](c, `"op":"report"`).HTML; !strings.Contains(page, "for stage 4, at") {
		t.Error("the report does not advise stage 4")
	}
	if r := result[oed.Rehearsal](c, `"op":"rehearse","runs":2,"stages":3`); len(r.ByStage) != 3 {
		t.Errorf("the rehearsal has %d stages", len(r.ByStage))
	}
}

func TestBadRequestsNameTheirFaultAndLoseNothing(t *testing.T) {
	c := start(t)
	check := func(request, field, text string) {
		t.Helper()
		if e := c.request("%s", request).Error; e == nil || e.Kind != "input" || e.Field != field || !strings.Contains(e.Message, text) {
			t.Errorf("%s gives %+v", request, e)
		}
	}
	check(`"op":"ask"`, "", "send open first")
	check(`"op":"open","job":`+strings.Replace(fmt.Sprintf(line, formula, "1"), `"sd":1`, `"sd":-1`, 1), "parameters.0.prior.normal.sd", "above 0")
	check(`"op":"open","job":`+fmt.Sprintf(line, named, "1"), "", "nobody here solves it")
	c.open(formula, `"open"`, "", "")
	c.measure(0, 2)
	check(`"op":"guess"`, "", `no op "guess"`)
	check(`"op":"tell","rows":[{"x":1,"y":1},{"y":1}]`, "rows.1.x", "")
	check(`"op":"tell","rows":[{"x":1,"yy":1}]`, "rows.0.yy", "")
	check(`"op":"tell","rows":[{"x":1}]`, "", "no measurement")
	check(`"op":"tell"`, "", "one of rows")
	check(`"op":"eval","designs":[[{"x":7}]]`, "", "outside")
	check(`"op":"rehearse"`, "", "count of stages")
	check(`"op":"posterior","samples":"many"`, "", "samples")
	c.checkAfter(2)
	c.send("ask")
	if err := <-c.done; err == nil || !strings.Contains(err.Error(), "JSON") {
		t.Errorf("a line that is no JSON ends with %v", err)
	}
}

func TestACancelledRequestLeavesTheStudyUsable(t *testing.T) {
	c := start(t)
	c.open(named, `"open"`, "", "")
	right := c.solve
	c.solve = func(_, _, _ float64) float64 {
		c.solve = func(_, _, _ float64) float64 { return 0 }
		c.send(`{"op":"cancel"}`)
		return 0
	}
	c.measure(0, 1)
	c.solve = right
	c.checkAfter(1)
}

func TestAChangedModelIsRefusedUntilItIsNew(t *testing.T) {
	dir, c := t.TempDir(), start(t)
	c.solve = func(x, a, b float64) float64 { return a - b*x }
	c.open(named, `"open"`, dir, "")
	c.measure(0, 4)
	result[struct{}](c, `"op":"close"`)
	c = start(t)
	if e := c.request(`"op":"open","job":%s,"folder":%q,"serves":true`, fmt.Sprintf(line, named, `"open"`), dir).Error; e == nil || e.Kind != "model" {
		t.Fatalf("another model gives %+v", e)
	}
	c.open(named, `"open"`, dir, `,"new_model":true`)
	c.checkAfter(4)
}

func TestASlowModelGetsASurrogate(t *testing.T) {
	c, right := start(t), func(x, a, b float64) float64 { return a + b*x }
	c.solve = func(x, a, b float64) float64 {
		time.Sleep(5 * time.Millisecond)
		return right(x, a, b)
	}
	if job := c.open(named, `"open"`, "", "").Job; strings.Contains(string(job), "surrogate") {
		t.Fatalf("the job is %s", job)
	}
	c.solve = right
	c.measure(0, 1)
	c.checkAfter(1)
	if solves := result[oed.Result](c, `"op":"run"`).Cost.Solves; solves > 2000 {
		t.Errorf("it took %d solves", solves)
	}
}

// The stored record is that of a process which was killed, with all its stages in the log.
func TestStoredLog(t *testing.T) {
	const stored = "../../../../testdata/records/log-v1"
	dir := filepath.Join(t.TempDir(), "job")
	if *update {
		c := start(t)
		c.open(formula, `"open"`, dir+"0", "")
		c.measure(0, 4)
		if err := errors.Join(os.RemoveAll(stored), os.CopyFS(stored, os.DirFS(dir+"0")), os.Remove(filepath.Join(stored, ".sonde-lock"))); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.CopyFS(dir, os.DirFS(stored)); err != nil {
		t.Fatal(err)
	}
	c := start(t)
	if n := c.open(formula, `"open"`, dir, "").Measured; n != 4 {
		t.Fatalf("%d stages are measured", n)
	}
	if solves := result[oed.Result](c, `"op":"run"`).Cost.Solves; solves == 0 {
		t.Error("the record has lost its cost")
	}
	c.checkAfter(4)
}
