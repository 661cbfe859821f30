package acceptance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/sonde-oed/sonde/pkg/oed"
)

var errInterrupted = errors.New("interrupted")

// A recorder is an executor that lists the requests that it has answered. It fails from the request
// with the key stop on.
type recorder struct {
	oed.Executor
	stop     string
	mu       sync.Mutex
	stopped  bool
	answered []answered
}

type answered struct {
	search oed.Search
	// key tells the request from any other.
	key string
}

func (r *recorder) Do(ctx context.Context, req *oed.Request) (*oed.Response, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := fmt.Sprint(req.Spec, req.Rows, req.Designs)
	if r.stopped = r.stopped || key == r.stop; r.stopped {
		return nil, errInterrupted
	}
	r.answered = append(r.answered, answered{req.Search, key})
	return r.Executor.Do(ctx, req)
}

func record(t *testing.T, s *oed.Study, journal oed.Journal, stop string) (*oed.Result, []answered, error) {
	r := &recorder{Executor: oed.NewLocal(s, 1), stop: stop}
	result, err := oed.Run(t.Context(), s, oed.Options{Executor: r, Journal: journal})
	return result, r.answered, err
}

func checkSameAdvice(t *testing.T, got, want *oed.Result) {
	t.Helper()
	a, errA := json.Marshal(got.Stages)
	b, errB := json.Marshal(want.Stages)
	if err := errors.Join(errA, errB); err != nil || len(got.Stages) == 0 || !slices.Equal(a, b) || !slices.Equal(got.Warnings, want.Warnings) {
		t.Errorf("error %v\n got %s %q\nwant %s %q", err, a, got.Warnings, b, want.Warnings)
	}
}

// searches has a search that takes several rounds of starts, and one on the corrected score.
func searches(t *testing.T) map[string]*oed.Study {
	misled := mirror.study(oed.D, 3, 1)
	misled.Method.Precision = quick
	return map[string]*oed.Study{"rounds": loadField(t, "quadratic.yaml", "criterion=A", "method.samples=512"), "misled": misled}
}

// A recording is an undisturbed run on one thread.
type recording struct {
	result   *oed.Result
	requests []answered
}

var recordings = map[string]recording{}

// undisturbed returns the recording of a named study, which the tests share.
func undisturbed(t *testing.T, name string, s *oed.Study) (*oed.Result, []answered) {
	t.Helper()
	if _, ok := recordings[name]; !ok {
		result, requests, err := record(t, s, nil, "")
		if err != nil {
			t.Fatal(err)
		}
		recordings[name] = recording{result, requests}
	}
	return recordings[name].result, recordings[name].requests
}

// The study is interrupted after each round of proposals, and after the advice. Over all its runs it
// must ask for each of those once.
func TestInterruptedSearchResumes(t *testing.T) {
	heavy(t)
	for name, s := range searches(t) {
		t.Run(name, func(t *testing.T) {
			want, whole := undisturbed(t, name, s)
			var stops []int
			needed := map[string]int{}
			for i, a := range whole {
				needed[a.key]++
				if a.search == oed.Propose || a.search == oed.Advise {
					stops = append(stops, i+1)
				}
			}
			if name == "rounds" && len(stops) < 4 {
				t.Fatal("the search took only one round of starts")
			}
			once := slices.Clone(stops)
			if last := len(stops) - 1; name == "misled" {
				// Stopped just before the advice, it must not repeat the searches on the corrected score.
				once = append(once, (stops[last-1]+stops[last])/2)
				stops = slices.Insert(stops, last, stops[last]-1)
			}
			journal, made := newShelf(), map[string]int{}
			var got *oed.Result
			var requests int
			for _, stop := range append(stops, len(whole)) {
				key, wantErr := "", error(nil)
				if stop < len(whole) {
					key, wantErr = whole[stop].key, errInterrupted
				}
				var part []answered
				var err error
				if got, part, err = record(t, s, journal, key); !errors.Is(err, wantErr) {
					t.Fatalf("stopping at request %d gave %v", stop, err)
				}
				for _, a := range part {
					made[a.key]++
				}
				requests += len(part)
			}
			t.Logf("interrupted after %v of %d requests, it made %d", stops, len(whole), requests)
			for _, number := range once {
				if a := whole[number-1]; made[a.key] != needed[a.key] {
					t.Errorf("request %d (%s) was made %d times, not %d", number, a.search, made[a.key], needed[a.key])
				}
			}
			checkSameAdvice(t, got, want)
		})
	}
}

func TestThreadsDoNotChangeABatch(t *testing.T) {
	heavy(t)
	studies := searches(t)
	studies["spaced"] = loadField(t, "drug.yaml", fmt.Sprint("method.precision=", quick))
	for name, s := range studies {
		t.Run(name, func(t *testing.T) {
			want, _ := undisturbed(t, name, s)
			got, err := oed.Run(t.Context(), s, oed.Options{Executor: oed.NewLocal(s, 3)})
			if err != nil {
				t.Fatal(err)
			}
			checkSameAdvice(t, got, want)
		})
	}
}
