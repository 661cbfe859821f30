package umbridge_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/sonde-oed/sonde/pkg/forward/umbridge"
)

// productServer serves, over UM-Bridge, the product of a design and a parameter.
func productServer() *httptest.Server {
	mux := http.NewServeMux()
	for path, answer := range map[string]string{
		"/Info":        `{"protocolVersion": 1.0, "models": ["product"]}`,
		"/ModelInfo":   `{"support": {"Evaluate": true}}`,
		"/InputSizes":  `{"inputSizes": [1, 1]}`,
		"/OutputSizes": `{"outputSizes": [1]}`,
	} {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, answer) })
	}
	mux.HandleFunc("/Evaluate", func(w http.ResponseWriter, r *http.Request) {
		var call struct{ Input [2][1]float64 }
		if err := json.NewDecoder(r.Body).Decode(&call); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		fmt.Fprintf(w, `{"output": [[%g]]}`, call.Input[0][0]*call.Input[1][0])
	})
	return httptest.NewServer(mux)
}

func ExampleNew() {
	server := productServer()
	defer server.Close()
	model := umbridge.New(umbridge.Options{URLs: []string{server.URL}, Design: 1, Parameters: 1, Observations: 1})
	defer model.Close()
	out := make([]float64, 1)
	if err := model.Solve(context.Background(), []float64{1.5}, []float64{3}, out); err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(out)
	// Output: [4.5]
}
