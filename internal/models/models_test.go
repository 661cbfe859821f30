//go:build unix

package models_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/broker"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/models"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
	"github.com/sonde-oed/sonde/worker"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// beside writes a file in a new folder, whose model.sh always gives the answer.
func beside(t *testing.T, answer int, text string) (path string) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "model.sh"), fmt.Appendf(nil, "while read -r line; do echo %d; done\n", answer), 0o600))
	path = filepath.Join(dir, "file.yaml")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func jobWith(t *testing.T, answer int, model string) *jobfile.Job {
	job, err := jobfile.Load(beside(t, answer, "model: "+model+`
parameters: [{name: m, prior: {uniform: [0, 1]}}]
design: [{name: e, range: [0, 1]}]
observations: [{name: d, noise: {sd: 1}}]`), nil)
	must(t, err)
	return job
}

// connect starts a broker if the URL is empty.
func connect(t *testing.T, url string) *queue.Conn {
	cfg := queue.Config{URL: url, Beat: 250 * time.Millisecond}
	if url == "" {
		cfg.Listen = "127.0.0.1:0"
	}
	conn, err := queue.Connect(cfg)
	must(t, err)
	t.Cleanup(conn.Close)
	if url == "" { // its own first job makes the queue, in memory
		session, err := conn.Open(t.Context(), []byte("job"), ignore)
		must(t, err)
		session.Close()
	}
	return conn
}

func work(t *testing.T, conn *queue.Conn, set *models.Set) {
	var working sync.WaitGroup
	working.Go(func() {
		parts := link.Parts{Queue: conn, Metrics: metrics.New(), Log: func(string) {}, Models: set}
		if err := worker.Run(t.Context(), (*broker.Conn)(link.New(parts)), worker.Config{Slots: 1}); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(working.Wait)
}

// solve puts a task straight on a route of the queue, as any user of the broker can.
func solve(t *testing.T, conn *queue.Conn, key string, source []byte, resent func(queue.Outcome)) (answer float64, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	session, err := conn.OpenFor(ctx, key, store.Job{Source: source}.Bytes(), resent)
	must(t, err)
	defer session.Close()
	task, err := codec.EncodeRequest(&oed.Request{Spec: oed.Spec{Op: oed.OpSolve}, Rows: mat.NewDense(1, 2, nil)}, nil)
	must(t, err)
	must(t, session.Do(ctx, task, func(frame []byte) error {
		var resp *oed.Response
		if resp, _, err = codec.DecodeResponse(frame, 1); err == nil {
			answer = resp.Rows.At(0, 0)
		}
		return nil
	}))
	return answer, err
}

func ignore(queue.Outcome) {}

func TestAJobCannotNameAnotherCommandOrURL(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { t.Error("a worker called ", r.URL) }))
	defer server.Close()
	mark := filepath.Join(t.TempDir(), "mark")
	set, err := models.New(beside(t, 7, `models:
  flow: {command: [sh, model.sh]}
  served: {umbridge: {url: "`+server.URL+`/listed", config: {level: 1}}}`), nil)
	must(t, err)
	conn := connect(t, "")
	work(t, conn, set)
	stranger := connect(t, conn.ListenURL())

	for _, model := range []string{"{named: flow}", "{command: [sh, model.sh]}"} {
		job := jobWith(t, 1, model)
		if got, err := solve(t, stranger, models.Key(job.Outside), job.Canonical(), ignore); got != 7 {
			t.Errorf("%s gave %g, %v; the worker's own gives 7", model, got, err)
		}
	}
	for _, model := range []string{
		"{command: [touch, " + mark + "]}",
		"{command: [sh, model.sh, more]}",
		"{command: [sh model.sh]}",
		"{command: [flow]}",
		"{named: other}",
		`{umbridge: {url: "` + server.URL + `/other", config: {level: 1}}}`,
		`{umbridge: {url: "` + server.URL + `/listed", config: {level: 2}}}`,
		`{umbridge: {url: "` + server.URL + `/listed", config: {level: 1}, name: other}}`,
		`{umbridge: {url: ["` + server.URL + `/listed", "` + server.URL + `/other"], config: {level: 1}}}`,
	} {
		for _, key := range []string{"", "flow"} {
			if _, err := solve(t, stranger, key, jobWith(t, 1, model).Canonical(), ignore); err == nil || !strings.Contains(err.Error(), "not among this worker's models") {
				t.Errorf("%s on the route %q: %v", model, key, err)
			}
		}
	}
	for _, extra := range []string{`"command":["touch","` + mark + `"]`, `"dir":"/"`, `"env":{"A":"b"}`, `"umbridge":{"url":"` + server.URL + `"}`} {
		source := strings.Replace(string(jobWith(t, 1, "{named: flow}").Canonical()), `"named":`, extra+`,"named":`, 1)
		if _, err := solve(t, stranger, "flow", []byte(source), ignore); err == nil {
			t.Errorf("a named model took %s", extra)
		}
	}
	if _, err := os.Stat(mark); err == nil {
		t.Error("a worker ran the job's command")
	}
}

func TestAnInlineCommandStaysInItsProcess(t *testing.T) {
	const model = "{command: [sh, model.sh]}"
	mine, theirs := jobWith(t, 1, model), jobWith(t, 2, model)
	hire := func(conn *queue.Conn, job *jobfile.Job) {
		var set models.Set
		set.Own(job.Outside)
		work(t, conn, &set)
	}
	here := connect(t, "")
	there, key := connect(t, here.ListenURL()), models.Key(mine.Outside)
	hire(here, mine)
	if got, err := solve(t, here, key, mine.Canonical(), ignore); got != 1 {
		t.Errorf("its own job gave %g, %v", got, err)
	}
	// The other process gets slots only once the first has turned its task down.
	var once sync.Once
	if got, err := solve(t, there, key, theirs.Canonical(), func(queue.Outcome) { once.Do(func() { hire(there, theirs) }) }); got != 2 {
		t.Errorf("the same job in another folder gave %g, %v", got, err)
	}
}

func TestAServerIsMatchedHoweverItIsSpelt(t *testing.T) {
	set, err := models.New(beside(t, 0, `models: {served: {umbridge: {url: "http://127.0.0.1:1", config: {b: 1, a: [x]}}}}`), nil)
	must(t, err)
	_, err = set.Load(jobWith(t, 0, `{umbridge: {config: {a: [x], b: 1}, url: ["http://127.0.0.1:1"]}, timeout: 5}`).Canonical(), false)
	must(t, err)
}

func TestTheRoutingKeyHasOnlyWhatChangesAnswers(t *testing.T) {
	const released = "_60475a6d376401700423cdce3c0758b64540aae21d1fc673"
	key := func(more string) string {
		return models.Key(jobWith(t, 0, `{umbridge: {url: "http://127.0.0.1:1", name: f, config: {a: 1}`+more+`}}`).Outside)
	}
	if key("") != released || key(", design: input, concurrency: 4") != released || key(", design: config") == released {
		t.Errorf("the keys are %s, %s and %s", key(""), key(", design: input, concurrency: 4"), key(", design: config"))
	}
}

func TestAListedServerTakesTheJobsDesignInConfig(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call struct {
			Input  [1][1]float64
			Config struct{ E, Scale float64 }
		}
		_ = json.NewDecoder(r.Body).Decode(&call)
		fmt.Fprintf(w, `{"protocolVersion": 1, "models": ["f"], "support": {"Evaluate": true}, "inputSizes": [1], "outputSizes": [1], "output": [[%v]]}`,
			call.Config.Scale*call.Config.E+call.Input[0][0])
	}))
	defer server.Close()
	set, err := models.New(beside(t, 0, `models: {flow: {umbridge: {url: "`+server.URL+`", design: config, concurrency: 2, config: {scale: 10}}}}`), nil)
	must(t, err)
	study, err := set.Load(jobWith(t, 0, "{named: flow}").Canonical(), false)
	must(t, err)
	out := []float64{0}
	if must(t, study.Model.Solve(t.Context(), []float64{0.5}, []float64{2}, out)); out[0] != 7 {
		t.Errorf("10 × 0.5 + 2 gave %v", out[0])
	}
}

func TestUnsoundModelsAreRefused(t *testing.T) {
	linked := map[string]forward.Model{"go": forward.Func(nil)}
	for text, want := range map[string]string{
		"flow: {command: [a]}":                             `unknown key "flow"`,
		"models: [a]":                                      "must be a map",
		"models: {_x: {command: [a]}}":                     `cannot be called "_x"`,
		"models: {a: {named: b}}":                          `unknown key "named"`,
		"models: {a: {command: [a], dir: absent}}":         "is not a folder",
		"models: {a: {umbridge: {url: http://a}, dir: .}}": "does not go with umbridge",
		"models: {go: {command: [a]}}":                     "rename one",
	} {
		if _, err := models.New(beside(t, 0, text), linked); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
	_, err := models.New("../../deploy/compose/models/models.yaml", linked)
	must(t, err)
}

// A closingLine is the model 3m, which has a derivative and can be closed.
type closingLine struct{ forward.Func }

func (closingLine) Close() error { return nil }

func (closingLine) Gradients(_ context.Context, _, _ []float64, _ []int, out [][]float64) error {
	out[0][0] = 3
	return nil
}

func TestALinkedModelKeepsItsGradients(t *testing.T) {
	set, err := models.New("", map[string]forward.Model{"line": closingLine{}})
	must(t, err)
	study, err := set.Load(jobWith(t, 0, "{named: line}").Canonical(), false)
	must(t, err)
	resp, err := oed.NewLocal(study, 1).Do(t.Context(), &oed.Request{Spec: oed.Spec{Op: oed.OpGradient, Outputs: []int{0}}, Rows: mat.NewDense(1, 2, nil)})
	if err != nil || resp.Rows.At(0, 0) != 3 {
		t.Errorf("got %v, %v", resp, err)
	}
}
