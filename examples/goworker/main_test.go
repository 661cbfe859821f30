package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sonde-oed/sonde/broker"
	"github.com/sonde-oed/sonde/coordinator"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// buildOutside builds main.go in a module of its own, as a user would.
func buildOutside(t *testing.T) (program string) {
	const module = "github.com/sonde-oed/sonde"
	root, err := filepath.Abs("../..")
	must(t, err)
	dir := t.TempDir()
	for _, name := range []string{"main.go", "../../go.sum", "../../go.mod"} {
		text, err := os.ReadFile(name)
		must(t, err)
		if filepath.Base(name) == "go.mod" {
			own := strings.Replace(string(text), "module "+module, "module lab", 1)
			text = fmt.Appendf(nil, "%s\nrequire %s v0.0.0\nreplace %[2]s => %q\n", own, module, root)
		}
		must(t, os.WriteFile(filepath.Join(dir, filepath.Base(name)), text, 0o600))
	}
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", "lab.exe")
	build.Dir = dir
	if said, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, said)
	}
	return filepath.Join(dir, "lab.exe")
}

// gain is the expected information gain of job.yaml by quadrature: the entropy of the
// measurement, which is normal given the rate, less that of the noise.
func gain(time float64) float64 {
	const noise, spread, rates, step = 0.03, 0.05, 200, 0.002
	entropy := 0.0
	for y := -0.3; y < 1.5; y += step {
		p := 0.0
		for i := range rates {
			mean := math.Exp(-(0.5 + (float64(i)+0.5)/rates) * time)
			variance := noise*noise + spread*spread*mean*mean
			p += math.Exp(-(y-mean)*(y-mean)/(2*variance)) / math.Sqrt(2*math.Pi*variance) / rates
		}
		if p > 0 {
			entropy -= p * math.Log(p) * step
		}
	}
	return entropy - math.Log(2*math.Pi*math.E*noise*noise)/2
}

func TestAUsersOwnWorkerFindsTheDesign(t *testing.T) {
	program := buildOutside(t)
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	conn, err := broker.Connect(ctx, broker.Config{Listen: "127.0.0.1:0", Token: "s3cret"})
	must(t, err)
	defer conn.Close()
	own := exec.Command(program)
	own.Env, own.Stderr = []string{"SONDE_NATS=" + conn.ListenURL(), "SONDE_NATS_TOKEN=s3cret"}, t.Output()
	must(t, own.Start())
	defer func() {
		must(t, own.Process.Kill())
		_ = own.Wait() // it reports the kill
	}()

	job, err := coordinator.LoadJob("job.yaml", "method.max_evaluations=13000")
	must(t, err)
	defer job.Close()
	result, err := coordinator.Run(ctx, conn, job)
	must(t, err)
	best := 0.0
	for time := 0.0; time <= 4; time += 0.05 {
		best = max(best, gain(time))
	}
	stage := result.Stages[0]
	at := stage.Design[0].Floats()[0]
	if want := gain(at); math.Abs(stage.Score.Value-want) > 0.02 || want < best-0.01 {
		t.Errorf("D is %g at time %g; quadrature gives %g there, and %g at best", stage.Score.Value, at, want, best)
	}
}
