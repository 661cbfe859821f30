package command

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/pkg/forward"
)

func TestGradients(t *testing.T) {
	ask := func(m *Model) (out [][]float64, err error) {
		out = [][]float64{{0, 0, 0}, {0, 0, 0}}
		return out, m.Gradients(t.Context(), []float64{0.5}, []float64{7, 8, 9}, []int{4, 0}, out)
	}
	m := childModel(t, 0, "echo") // it prints all but the first two words of its line
	if _, err := ask(m); !errors.Is(err, forward.ErrNoGradients) || len(m.all) > 0 {
		t.Errorf("without the option: %v from %d processes", err, len(m.all))
	}
	m.options.Gradients = true
	if out, err := ask(m); err != nil || !reflect.DeepEqual(out, [][]float64{{4, 0, 0.5}, {7, 8, 9}}) {
		t.Errorf("got %v, %v", out, err)
	}
	m = childModel(t, 0, "chatter")
	m.options.Gradients = true
	if _, err := ask(m); err == nil || !strings.Contains(err.Error(), "2 gradient(s) in 3 parameter(s) need 6") {
		t.Errorf("a program that knows no gradients gives %v", err)
	}
}
