package umbridge

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
)

func TestModelThatTakesOnlyParameters(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call struct{ Input [][]float64 }
		if r.URL.Path != "/Evaluate" {
			fmt.Fprint(w, `{"protocolVersion":1,"models":["m"],"support":{"Evaluate":true},"inputSizes":[2],"outputSizes":[1]}`)
		} else if err := json.NewDecoder(r.Body).Decode(&call); err != nil || len(call.Input) != 1 || !slices.Equal(call.Input[0], []float64{3, 4}) {
			t.Errorf("the server got %v, %v", call.Input, err)
		} else {
			fmt.Fprint(w, `{"output":[[7]]}`)
		}
	}))
	defer server.Close()
	m, out := New(Options{URLs: []string{server.URL}, Parameters: 2, Observations: 1}), make([]float64, 1)
	defer m.Close()
	if err := m.Solve(t.Context(), nil, []float64{3, 4}, out); err != nil || out[0] != 7 {
		t.Errorf("got %v, %v", out, err)
	}
}
