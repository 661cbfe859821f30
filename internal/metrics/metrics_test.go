package metrics

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"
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
	expect("/healthz", 200, "ok")
	sick.Store(true)
	expect("/healthz", 503, "no broker")
}
