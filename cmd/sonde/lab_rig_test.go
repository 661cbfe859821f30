//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
	"github.com/sonde-oed/sonde/internal/reference"
)

// installLabModel puts that program on the path, in the folder that testscript makes for sonde and later removes.
var installLabModel = sync.OnceValue(func() error {
	sonde, err := exec.LookPath("sonde")
	if err != nil {
		return err
	}
	if said, err := exec.Command("go", "build", "-buildvcs=false", "-o", filepath.Dir(sonde), "./testdata/lab-model").CombinedOutput(); err != nil {
		return fmt.Errorf("build lab-model: %w\n%s", err, said)
	}
	return nil
})

// A lab is a folder with the job of wave_test.go, whose model is testdata/lab-model.
type lab struct {
	t   *testing.T
	dir string
}

func newLab(t *testing.T) lab {
	must(t, installLabModel())
	l := lab{t, t.TempDir()}
	job, err := os.ReadFile(filepath.Join(reference.Root(t), "testdata", "releases", "c10c0a5", "job.yaml"))
	must(t, err)
	problem, _, _ := strings.Cut(strings.Replace(string(job), "[wave-model]", "[lab-model, script.json, inputs.log]", 1), "stages:")
	l.write("job.yaml", problem+"stages: 2\nmethod: {precision: 0.05}\n")
	l.write("models.yaml", "models: {wave: {command: [lab-model, script.json, inputs.log]}}")
	l.write("script.json", "{}")
	l.write("first.csv", "x,y\n0.4,1.9\n")
	l.write("second.csv", "x,y\n1.8,-0.3\n")
	return l
}

func (l lab) path(name string) string { return filepath.Join(l.dir, name) }

func (l lab) write(name, text string) {
	l.t.Helper()
	must(l.t, os.WriteFile(l.path(name), []byte(text), 0o600))
}

func (l lab) calls() int {
	text, _ := os.ReadFile(l.path("inputs.log")) // there is none before the first
	return strings.Count(string(text), "\n")
}

// An ending is what a command printed, and the calls of the model that it made.
type ending struct {
	jobs.Result
	log   string
	calls int
}

// sonde runs a command in the lab, and expects an exit status and some texts on standard error.
func (l lab) sonde(status int, command string, texts ...string) (e ending) {
	l.t.Helper()
	var log strings.Builder
	cmd, before := exec.Command("sonde", append(strings.Fields(command), "--json")...), l.calls()
	cmd.Dir, cmd.Stderr = l.dir, &log
	out, _ := cmd.Output()
	if e.log, e.calls = log.String(), l.calls()-before; cmd.ProcessState.ExitCode() != status {
		l.t.Fatalf("%s: status %d, want %d\n%s", command, cmd.ProcessState.ExitCode(), status, e.log)
	}
	for _, text := range texts {
		if !strings.Contains(e.log, text) {
			l.t.Fatalf("%s: want %q in\n%s", command, text, e.log)
		}
	}
	if status == exitDone {
		must(l.t, json.Unmarshal(out, &e.Result))
	}
	return e
}

func (l lab) expectCalls(e ending, want int) {
	l.t.Helper()
	if e.calls != want {
		l.t.Errorf("the model was called %d times, want %d\n%s", e.calls, want, e.log)
	}
}
