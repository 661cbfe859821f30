package umbridge

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
)

// A quadratic serves yᵢ = e·Σⱼ (i + 1)·(j + 2)·θⱼ²/2, with the design e in its first input or in its config.
type quadratic struct {
	inputs, outputs []int
	support         support
	// short leaves out the last value of each answer.
	short bool
	calls atomic.Int64
}

func sum(sizes []int) (n int) {
	for _, size := range sizes {
		n += size
	}
	return n
}

func (q *quadratic) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var req struct {
		Input     [][]float64
		Config    struct{ E *float64 }
		OutWrt    int `json:"outWrt"`
		InWrt     int `json:"inWrt"`
		Sens, Vec []float64
	}
	_ = json.NewDecoder(r.Body).Decode(&req)
	if req.Input == nil {
		_ = json.NewEncoder(w).Encode(answer{ProtocolVersion: 1, Models: []string{"q"}, Support: q.support, InputSizes: q.inputs, OutputSizes: q.outputs})
		return
	}
	q.calls.Add(1)
	x, first := slices.Concat(req.Input...), sum(q.inputs[:req.InWrt])
	if req.Config.E != nil {
		x, first = append([]float64{*req.Config.E}, x...), first+1
	}
	gradient, action := make([]float64, q.inputs[req.InWrt]), make([]float64, q.outputs[req.OutWrt])
	for i := range action {
		for j := range gradient {
			slope := x[0] * float64((sum(q.outputs[:req.OutWrt])+i+1)*(first+j+1)) * x[first+j] // wrong for e, which nobody needs
			if r.URL.Path == "/Gradient" && q.support.Gradient {
				gradient[j] += req.Sens[i] * slope
			} else if q.support.ApplyJacobian {
				action[i] += slope * req.Vec[j]
			}
		}
	}
	if r.URL.Path == "/ApplyJacobian" {
		gradient = action
	}
	if q.short {
		gradient = gradient[1:]
	}
	text, _ := json.Marshal(gradient)
	fmt.Fprintf(w, `{"output": %s}`, text)
}

func (q *quadratic) gradients(t *testing.T, inConfig bool, outputs ...int) (params []float64, out [][]float64, err error) {
	server := httptest.NewServer(q)
	defer server.Close()
	o := Options{URLs: []string{server.URL}, Design: 1, Parameters: sum(q.inputs) - 1, Observations: sum(q.outputs)}
	if inConfig {
		o.DesignKeys, o.Parameters = []string{"e"}, sum(q.inputs)
	}
	m := New(o)
	defer m.Close()
	for j := range o.Parameters {
		params = append(params, float64(j)-0.5)
	}
	out = slices.Collect(slices.Chunk(make([]float64, len(outputs)*len(params)), len(params)))
	return params, out, m.Gradients(t.Context(), []float64{3}, params, outputs, out)
}

func TestGradientsTakeTheFewestCalls(t *testing.T) {
	rows, columns, both := support{true, true, false}, support{true, false, true}, support{true, true, true}
	for name, c := range map[string]struct {
		*quadratic
		inConfig bool
		outputs  []int
		calls    int64
	}{
		"joined":            {&quadratic{inputs: []int{4}, outputs: []int{3}, support: rows}, false, []int{2, 0}, 2},
		"split":             {&quadratic{inputs: []int{1, 2, 0, 3}, outputs: []int{1, 2}, support: rows}, false, []int{2, 0}, 4},
		"config":            {&quadratic{inputs: []int{1000}, outputs: []int{3}, support: both}, true, []int{1}, 1},
		"columns":           {&quadratic{inputs: []int{4}, outputs: []int{1, 2}, support: columns}, false, []int{2, 0}, 6},
		"columns in config": {&quadratic{inputs: []int{1, 2}, outputs: []int{1, 2}, support: columns}, true, []int{2}, 3},
		"fewer columns":     {&quadratic{inputs: []int{1, 2}, outputs: []int{5}, support: both}, false, []int{4, 1, 2}, 2},
	} {
		params, out, err := c.gradients(t, c.inConfig, c.outputs...)
		if err != nil || c.quadratic.calls.Load() != c.calls {
			t.Fatalf("%s: %v after %d calls, want %d", name, err, c.quadratic.calls.Load(), c.calls)
		}
		for k, i := range c.outputs {
			for j, theta := range params {
				if want := 3 * float64((i+1)*(j+2)) * theta; out[k][j] != want {
					t.Fatalf("%s: output %d in parameter %d is %v, want %v", name, i, j, out[k][j], want)
				}
			}
		}
	}
}

func TestServersWithoutUsefulGradients(t *testing.T) {
	for _, q := range []*quadratic{
		{inputs: []int{1, 2}, outputs: []int{1}, support: support{Evaluate: true}},
		{inputs: []int{1, 1000}, outputs: []int{1}, support: support{Evaluate: true, ApplyJacobian: true}},
	} {
		if _, _, err := q.gradients(t, false, 0); !errors.Is(err, forward.ErrNoGradients) || q.calls.Load() > 0 {
			t.Errorf("%+v: %v after %d calls", q.support, err, q.calls.Load())
		}
	}
	q := &quadratic{inputs: []int{1, 2}, outputs: []int{1}, support: support{Evaluate: true, Gradient: true}, short: true}
	if _, _, err := q.gradients(t, false, 0); err == nil || !strings.Contains(err.Error(), "/Gradient with 1 value(s), but its sizes need 2") {
		t.Errorf("a short answer gives %v", err)
	}
}
