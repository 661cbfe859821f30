// Package cluster tests docker-compose.yml. `make test-cluster` puts sonde and
// nats-server on the path, and runs it.
package cluster

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"
)

var job = []string{
	root + "/examples/groundwater.yaml", "--set=model.options.cells=16", "--set=stages=2",
	"--set=method={max_evaluations: 5000, max_solves: 400, samples: 128, inner_samples: 128, temperatures: [0.3, 1]}",
}

type result struct {
	State  string
	Stages json.RawMessage
	Cost   struct {
		Solves    int
		Densities int `json:"density_evaluations"`
	}
}

func readResult(t *testing.T, dir string) (r result) {
	t.Helper()
	if err := json.Unmarshal([]byte(read(t, dir+"/result.json")), &r); err != nil || r.State != "done" || r.Cost.Solves == 0 {
		t.Fatalf("%s: state %q, cost %+v, %v", dir, r.State, r.Cost, err)
	}
	return r
}

func TestCompose(t *testing.T) {
	s := newStack(t)
	checkSecretsHaveNoDefault(t, s)
	s.up(0)
	local := t.TempDir()
	s.sonde(append([]string{"run", "--out", local}, job...)...)
	want := readResult(t, local)

	s.findBroker()
	p := prometheus(s.address("prometheus", "9090"))
	eventually(t, "Prometheus starts", func() error {
		resp, err := http.Get("http://" + string(p) + "/-/ready")
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		if resp.StatusCode != http.StatusOK {
			return fmt.Errorf("status %s", resp.Status)
		}
		return nil
	})
	stranger := s.prepare("sonde", "list")
	stranger.Env = append(stranger.Env, "SONDE_NATS_TOKEN=wrong")
	if out, err := stranger.CombinedOutput(); err == nil || !strings.Contains(string(out), "Authorization Violation") {
		t.Errorf("with a wrong token: %v, %s", err, out)
	}

	// The job waits until there are workers.
	id := s.sonde(append([]string{"submit"}, job...)...)
	p.await(t, `sonde_queue_depth > 0 and sonde_workers == 0`)
	s.up(3)
	got := finish(t, s, id)
	if string(got.Stages) != string(want.Stages) {
		t.Errorf("the cluster's stages are\n%s\nand a local run's\n%s", got.Stages, want.Stages)
	}

	// A rate needs work between two scrapes, and the first job may have ended before
	// Prometheus found the workers.
	p.await(t, `sum(up{role="worker"}) == 3 and max(sonde_workers) == 3`)
	second := finish(t, s, s.sonde(append([]string{"submit", "--seed=2"}, job...)...))
	p.await(t, fmt.Sprint(`sum(sonde_solves_total) == `, got.Cost.Solves+second.Cost.Solves))
	p.await(t, fmt.Sprint(`sum(sonde_density_evaluations_total) == `, got.Cost.Densities+second.Cost.Densities))
	p.await(t, `count(sonde_worker_density_evaluations_total > 0) > 1`)
	checkDashboard(t, p, id)
	checkAlerts(t, p)

	if user := output(t, exec.Command("docker", "inspect", "--format={{.Config.User}}", s.compose("ps", "-q", "coordinator"))); user != "65532:65532" {
		t.Errorf("the coordinator runs as %q", user)
	}
	if strings.Contains(s.compose("logs"), s.token) {
		t.Error("a log shows the token")
	}

	// Workers drain when they are stopped, and the record outlives the broker's container.
	workers := strings.Fields(s.compose("ps", "-q", "worker"))
	s.compose("stop", "worker")
	if codes := output(t, exec.Command("docker", append([]string{"inspect", "--format={{.State.ExitCode}}"}, workers...)...)); codes != "0\n0\n0" {
		t.Errorf("the workers ended with %q", codes)
	}
	s.compose("up", "--detach", "--force-recreate", "nats")
	s.findBroker()
	again := t.TempDir()
	s.sonde("fetch", id, "--out", again)
	if string(readResult(t, again).Stages) != string(want.Stages) {
		t.Error("the result changed with the broker's container")
	}
}

// finish waits for a job to end, and fetches its result.
func finish(t *testing.T, s *stack, id string) result {
	t.Helper()
	eventually(t, "the job ends", func() error {
		var status result
		text := s.sonde("status", id, "--json")
		if err := json.Unmarshal([]byte(text), &status); err != nil || status.State == "failed" {
			t.Fatalf("%v\n%s", err, text)
		}
		if status.State != "done" {
			return fmt.Errorf("%s", text)
		}
		return nil
	})
	fetched := t.TempDir()
	s.sonde("fetch", id, "--out", fetched)
	if !strings.Contains(read(t, fetched+"/report.html"), "<figure") {
		t.Error("the fetched folder's report has no figure")
	}
	return readResult(t, fetched)
}

func checkSecretsHaveNoDefault(t *testing.T, s *stack) {
	for _, secret := range []string{"SONDE_NATS_TOKEN", "SONDE_GRAFANA_PASSWORD"} {
		cmd := s.composeCommand("config")
		cmd.Env = append(cmd.Env, secret+"=")
		if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), secret) {
			t.Errorf("without %s: %v, %.300s", secret, err, out)
		}
	}
}
