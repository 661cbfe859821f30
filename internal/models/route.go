package models

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Key returns the routing key of a model: its name, or else a digest of all that a
// job can say of it but its timeout and concurrency. No name begins as a digest does.
func Key(o *jobfile.Outside) string {
	if jobfile.IsOfferName(o.Name) {
		return o.Name
	}
	text := fmt.Appendf(nil, "%q %q %q %q %s", o.Name, o.Command, o.URLs, o.ServedAs, sorted(o.Config))
	if o.DesignInConfig {
		text = append(text, " design in config"...)
	}
	if o.Gradients {
		text = append(text, " with gradients"...)
	}
	return fmt.Sprintf("_%.24x", sha256.Sum256(text))
}

// sorted returns a JSON object in one spelling, with its keys in order.
func sorted(object json.RawMessage) []byte {
	var members map[string]any
	in := json.NewDecoder(bytes.NewReader(object))
	if in.UseNumber(); in.Decode(&members) != nil || len(members) == 0 {
		return nil
	}
	text, _ := json.Marshal(members) // it was read from JSON
	return text
}

// A Remote stands for a job's outside model wherever the job is only coordinated.
// It never solves, so reading a job runs nothing that the job names.
type Remote struct {
	// Key is the model's routing key, and Label names it for people.
	Key, Label string
}

// Coordinated returns a job's study, with a Remote for any outside model.
func Coordinated(file *jobfile.Job) *oed.Study {
	if file.Outside == nil {
		return &file.Study
	}
	study := file.Study
	study.Model = RemoteFor(file.Outside)
	return &study
}

// RemoteFor returns the stand-in for a model.
func RemoteFor(o *jobfile.Outside) Remote {
	label := fmt.Sprintf("the model %.80q", o.Name)
	switch {
	case len(o.Command) > 0:
		label = fmt.Sprintf("the command %.200q", strings.Join(o.Command, " "))
	case len(o.URLs) > 0:
		label = fmt.Sprintf("the UM-Bridge server %.200q", hosts(o.URLs))
	}
	return Remote{Key(o), label}
}

// hosts leaves out any login, since a label reaches logs.
func hosts(urls []string) string {
	var shown []string
	for _, u := range urls {
		shown = append(shown, u[strings.LastIndex(u, "@")+1:])
	}
	return strings.Join(shown, " ")
}

// Solve implements forward.Model.
func (r Remote) Solve(context.Context, []float64, []float64, []float64) error {
	return fmt.Errorf("only a worker can run %s", r.Label)
}

// Gradients implements forward.Differentiator, since only a worker can tell whether the model has any.
func (r Remote) Gradients(ctx context.Context, design, params []float64, _ []int, _ [][]float64) error {
	return r.Solve(ctx, design, params, nil)
}
