package metrics

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sonde-oed/sonde/pkg/oed"
)

func TestServe(t *testing.T) {
	set := New()
	var sick atomic.Bool
	server, err := set.Serve("127.0.0.1:0", func() error {
		if sick.Load() {
			return errors.New("no broker")
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	expect := func(path string, status int, lines ...string) {
		t.Helper()
		resp, err := http.Get(server.URL() + path)
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		body, _ := io.ReadAll(resp.Body)
		for _, line := range lines {
			if resp.StatusCode != status || !strings.Contains(string(body), line+"\n") {
				t.Errorf("%s: status %d, want %d and %q", path, resp.StatusCode, status, line)
			}
		}
	}
	for range 2 {
		set.Accepted("density", Work{Solves: 5, FailedSolves: 1, DensityEvaluations: 7, Samples: 11}, time.Second)
	}
	expect("/metrics", 200, "sonde_solves_total 10", "sonde_failed_solves_total 2",
		"sonde_density_evaluations_total 14", "sonde_criterion_samples_total 22", `sonde_task_seconds_sum{op="density"} 2`)
	expect("/readyz", 200, "ok")
	sick.Store(true)
	expect("/readyz", 503, "no broker")
	expect("/healthz", 200, "ok")

	expect("/metrics", 200, `sonde_tasks_resent_total{reason="lost"} 0`, `sonde_worker_task_seconds_count{op="score"} 0`,
		`sonde_jobs{state="failed"} 0`, "sonde_worker_solves_total 0", "sonde_leader 0")
	set.SetLeader(true)
	set.SetJobs(map[string]int{"failed": 2})
	set.SetJobs(map[string]int{"done": 2})
	set.WatchQueue(func() Queue { return Queue{Waiting: 9, Running: 5, Workers: 2, Slots: 8, Busy: 5} })
	job := set.Job("a")
	job.State("running")
	job.Event(oed.Event{Stage: 1, Layer: 3, Rank: 12, Hellinger: 0.25})
	job.Event(oed.Event{Stage: 2, Phase: oed.PhaseSolve})
	expect("/metrics", 200, "sonde_leader 1", `sonde_jobs{state="failed"} 0`, `sonde_jobs{state="done"} 2`,
		"sonde_queue_depth 9", "sonde_tasks_in_flight 5", "sonde_workers 2", `sonde_slots{state="busy"} 5`, `sonde_slots{state="idle"} 3`,
		`sonde_job_stage{job_id="a"} 2`, `sonde_job_layer{job_id="a"} 3`, `sonde_job_rank{job_id="a"} 12`,
		`sonde_job_hellinger{job_id="a"} 0.25`, `sonde_job_state{job_id="a",state="running"} 1`)
}

func TestOnlyRecentJobsHaveSeries(t *testing.T) {
	set := New()
	replaced := set.Job("long")
	set.Job("long")
	replaced.Close()
	for i := range 100 {
		set.Job(fmt.Sprint(i)).Close()
	}
	want := []string{"long"}
	for i := 100 - recentJobs; i < 100; i++ {
		want = append(want, fmt.Sprint(i))
	}
	families, err := set.registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, family := range families {
		if family.GetName() == "sonde_job_stage" {
			for _, m := range family.GetMetric() {
				got = append(got, m.GetLabel()[0].GetValue())
			}
		}
	}
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Errorf("jobs %v have series, want %v", got, want)
	}
}
