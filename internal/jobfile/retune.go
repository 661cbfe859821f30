package jobfile

import (
	"encoding/json"
	"strings"
)

// Retune returns the job with overrides applied that change how it is solved, and
// not what it asks: those under method and failures. Any error is an *Error.
func (j *Job) Retune(sets []string) (*Job, error) {
	from := origin{file: "stored job"}
	var stored struct {
		Job json.RawMessage `json:"job"`
	}
	_ = json.Unmarshal(j.canonical, &stored) // encode wrote it
	root, failure := parseJSON(stored.Job, from)
	if failure != nil {
		return nil, failure
	}
	for _, set := range sets {
		path, _, _ := strings.Cut(set, "=")
		if section, _, _ := strings.Cut(strings.TrimSpace(path), "."); section != "method" && section != "failures" {
			return nil, &Error{Set: set, Problem: "a job that has begun can change only under method and failures", Cure: "start a new job for any other change"}
		}
		if failure := override(root, set); failure != nil {
			return nil, failure
		}
	}
	job, failure := build(root, "")
	if failure != nil {
		return nil, failure
	}
	job.Study.Seed = j.Study.Seed
	return job, nil
}
