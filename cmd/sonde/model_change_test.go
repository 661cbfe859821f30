//go:build unix

package main

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/jobs"
)

const changed = "the model has changed"

func TestAChangedModelIsNoticedAndTheJobGoesOn(t *testing.T) {
	for name, c := range map[string]struct{ flags, edited string }{
		"its script":     {"", "script.json"},
		"an import":      {"", "import.json"},
		"a named model":  {" --models=models.yaml", "import.json"},
		"with no digest": {"", "script.json"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			if c.flags != "" {
				job, err := os.ReadFile(l.path("job.yaml"))
				must(t, err)
				l.write("job.yaml", strings.Replace(string(job), "command: [lab-model, script.json, inputs.log]", "named: wave", 1))
			}
			l.write("script.json", `{"Import": "import.json"}`)
			l.write("import.json", "{}")
			l.write(c.edited, `{"Offset": 0.2, "From": 1.2}`) // wrong in a third of the range
			l.sonde(exitDone, "run job.yaml"+c.flags)
			if name == "with no digest" {
				must(t, os.Remove(l.path("wave.out/model.sonde")))
			}

			l.write(c.edited, "{}")
			stopped := l.sonde(exitBadInput, "observe wave.out first.csv"+c.flags, changed, "measurements are kept")
			l.sonde(exitBadInput, "posterior wave.out"+c.flags, changed)
			_, advice, _ := strings.Cut(stopped.log, ": sonde ")
			got := l.sonde(exitDone, advice+c.flags)
			expectMeasured(t, got.Stages[0], 0.4, 1.9)
			expectExactWave(t, got.Stages)
			l.sonde(exitDone, "observe wave.out second.csv"+c.flags)
		})
	}
}

func TestStatusSaysWhyAModelStoppedTheJob(t *testing.T) {
	l := newLab(t)
	expectStatus := func(state jobs.State, cause string) {
		t.Helper()
		got := l.sonde(exitDone, "status wave.out")
		if jobs.State(got.State) != state || !strings.Contains(got.Error, cause) || cause == "" && got.Error != "" {
			t.Errorf("the job is %s with the error %q, want %s with %q", got.State, got.Error, state, cause)
		}
	}
	l.sonde(exitDone, "run job.yaml")
	l.write("script.json", `{"Offset": 1}`)
	l.sonde(exitBadInput, "observe wave.out first.csv", changed)
	expectStatus(jobs.Interrupted, changed+" with script.json")

	l.write("script.json", "{")
	l.sonde(exitFailed, "retry wave.out")
	expectStatus(jobs.Interrupted, "the model now fails")

	l.write("script.json", "{}")
	l.sonde(exitDone, "posterior wave.out") // the model is back, but stage 2 is still to be planned
	expectStatus(jobs.Interrupted, "")
	l.sonde(exitDone, "retry wave.out")
	expectStatus(jobs.Waiting, "")
}

func TestAHarmlessEditCostsThreeRepeats(t *testing.T) {
	calm, l := newLab(t), newLab(t)
	calm.sonde(exitDone, "run job.yaml")
	want := calm.sonde(exitDone, "observe wave.out first.csv")

	first := l.sonde(exitDone, "run job.yaml")
	l.expectCalls(l.sonde(exitDone, "run job.yaml"), 0)
	l.write("script.json", `{"Offset": 1}`)
	l.sonde(exitBadInput, "run job.yaml", changed+" with script.json")
	l.write("script.json", `{"Offset": 1e-4}`) // a three-thousandth of the noise
	doubtful := l.sonde(exitDone, "run job.yaml", "still gives its stored answers")
	if l.expectCalls(doubtful, 3); len(doubtful.Warnings) != 1 || !strings.Contains(doubtful.Warnings[0], "--new-model") {
		t.Errorf("warnings %q", doubtful.Warnings)
	}
	l.write("script.json", `{"Comment": "tidied"}`)
	l.expectCalls(l.sonde(exitDone, "run job.yaml"), 3)
	l.expectCalls(l.sonde(exitDone, "run job.yaml"), 0)

	got := l.sonde(exitDone, "observe wave.out first.csv")
	l.expectCalls(got, int(got.Cost.Solves-first.Cost.Solves)+3)
	got.Cost.Seconds = want.Cost.Seconds
	expectSame(t, got.Result, want.Result)
}

func TestEveryAnswerWarnsOfAnEdit(t *testing.T) {
	l := newLab(t)
	l.sonde(exitDone, "run job.yaml")
	for _, command := range []string{
		"observe wave.out first.csv",
		"eval job.yaml --design=1 --out=wave.out",
		"posterior wave.out",
		"rehearse job.yaml --runs=2",
	} {
		l.write("script.json", `{"Comment": "before `+command+`"}`)
		got := l.sonde(exitDone, command).Warnings
		if strings.Count(strings.Join(got, "\n"), "script.json has changed") != 1 {
			t.Errorf("%s: warnings %q", command, got)
		}
	}
}

func TestAnEditDuringARunLeavesNoSolveOfTheNewModel(t *testing.T) {
	want := newLab(t).sonde(exitDone, "run job.yaml")
	l := newLab(t)
	l.write("script.json", `{"EditAt": 100}`)
	l.sonde(exitBadInput, "run job.yaml --workers=1", changed+" with script.json")
	l.write("script.json", "{}")
	got := l.sonde(exitDone, "run job.yaml", "script.json has changed") // it has lost its EditAt
	got.Cost.Seconds, got.Warnings = want.Cost.Seconds, got.Warnings[1:]
	expectSame(t, got.Result, want.Result)
}

func TestAChangedModelIsNoticedWithoutASurrogate(t *testing.T) {
	l := newLab(t)
	l.write("script.json", `{"Import": "import.json"}`)
	l.write("import.json", "{}")
	const eval = "eval job.yaml --design=1 --out=wave.out --set=method.surrogate=none " +
		"--set=method.estimator=nested --set=method.samples=16 --set=method.inner_samples=8"
	l.sonde(exitDone, eval)
	l.write("import.json", `{"Offset": 1}`)
	l.sonde(exitBadInput, eval, changed)
}

func TestARandomModelIsRefused(t *testing.T) {
	l := newLab(t)
	l.write("script.json", `{"Jitter": 0.3}`)
	l.sonde(exitBadInput, "eval job.yaml --design=1 --workers=1", "the model is random")
	l.sonde(exitBadInput, "run job.yaml --workers=1", "the model is random")
	l.write("script.json", "{}")
	expectExactWave(t, l.sonde(exitDone, "run job.yaml").Stages)
}

func TestAClusterFailsAJobWhoseWorkersDiffer(t *testing.T) {
	l, other := newLab(t), newLab(t)
	other.write("script.json", `{"Offset": 0.2}`)
	url := spawn(t, "serve", "--listen=127.0.0.1:0", "--store", t.TempDir()).await(`listening at (\S+)\n`)
	s, on := &site{t: t, url: url}, " --nats="+url
	join := func(l lab) *daemon {
		return spawn(t, "worker", "--nats", url, "--workers=1", "--models", l.path("models.yaml"))
	}
	wrong := join(other)
	id := strings.TrimSpace(s.ask("submit", l.path("job.yaml")))
	s.ask("logs", "-f", id)
	l.sonde(exitDone, "fetch "+id+on)

	join(l)
	poll(t, "the second worker", func() bool { return strings.Contains(s.ask("status", id, "--json"), `"slots": 2`) })
	l.sonde(exitFailed, "observe "+id+" first.csv --wait"+on, "model", "differ", "sonde retry "+id+" --new-model")
	wrong.end(syscall.SIGTERM)
	l.sonde(exitFailed, "retry "+id+" --wait"+on, changed)
	got := l.sonde(exitDone, "retry "+id+" --new-model --wait"+on)
	expectMeasured(t, got.Stages[0], 0.4, 1.9)
	expectExactWave(t, got.Stages)

	// The copy that was fetched before keeps nothing of the other model.
	l.write("wave.out/step-stage-002-posterior.sonde", "stale")
	l.sonde(exitDone, "fetch "+id+on)
	if _, err := os.Stat(l.path("wave.out/step-stage-002-posterior.sonde")); err == nil {
		t.Error("a checkpoint of the old model is left")
	}

	if again := l.sonde(exitDone, "submit job.yaml --seed=2 --reuse=wave.out --wait"+on); 4*again.calls >= int(got.Cost.Solves) {
		t.Errorf("with the fetched solves, another seed takes %d calls", again.calls)
	}

	l.sonde(exitDone, "observe "+id+" second.csv --wait"+on)
	got = l.sonde(exitDone, "retry "+id+" --set=stages=3 --wait"+on)
	if status := s.ask("status", id); got.State != "waiting" || !strings.Contains(status, "3 of 3") {
		t.Errorf("with one more stage the job is %s:\n%s", got.State, status)
	}
}

func TestASimulatorThatIsKilledAndSlowedGivesTheSameStages(t *testing.T) {
	const truth = "--set=truth={a: 1.8, b: 0.2}"
	in := func(l lab) command { return runIn([]string{"run", l.path("job.yaml"), truth}) }
	calm, l := newLab(t), newLab(t)
	want, took := in(calm).complete(t, calm.path("out"))
	l.write("script.json", `{"Chaos": 7}`)
	random := rand.New(rand.NewPCG(3, 3))
	for range 3 {
		in(l).kill(t, l.path("out"), time.Duration(random.Float64()*float64(took)))
	}
	got, _ := in(l).complete(t, l.path("out"))
	if !reflect.DeepEqual(got.Stages, want.Stages) || got.Cost.FailedSolves > 0 || got.State != want.State {
		expectSame(t, got, want)
	}
	if jobs.State(got.State) != jobs.Done || l.calls() < calm.calls()+10 {
		t.Errorf("the job is %s after %d calls, and the calm one took %d", got.State, l.calls(), calm.calls())
	}
}

func TestSolvesAreNotGivenUpForAModelThatCannotRun(t *testing.T) {
	l := newLab(t)
	l.sonde(exitDone, "run job.yaml")
	l.sonde(exitDone, "rehearse job.yaml --runs=2")
	l.write("script.json", "{")
	l.sonde(exitFailed, "retry wave.out --new-model", "nothing is discarded")
	l.write("script.json", "{}")
	l.expectCalls(l.sonde(exitDone, "run job.yaml"), 0)

	l.write("script.json", `{"Offset": 1}`)
	l.sonde(exitDone, "retry wave.out --new-model")
	if left, _ := filepath.Glob(l.path("wave.out/rehearsal*")); len(left) != 1 { // the request stays
		t.Errorf("the old model's rehearsal has left %q", left)
	}
}

func TestAFileThatTheModelWritesIsNoEdit(t *testing.T) {
	l := newLab(t)
	l.write("inputs.log", "")
	for _, command := range []string{"run job.yaml", "observe wave.out first.csv"} {
		if got := l.sonde(exitDone, command); len(got.Warnings) > 0 || strings.Contains(got.log, "has changed") {
			t.Errorf("%s: warnings %q\n%s", command, got.Warnings, got.log)
		}
	}
}
