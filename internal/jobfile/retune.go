package jobfile

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Retune returns the job with overrides applied that change how it is solved, and
// not what it asks: those under method and failures. It may also be given more stages.
// Any error is an *Error.
func (j *Job) Retune(sets []string) (*Job, error) {
	for _, set := range sets {
		path, _, _ := strings.Cut(set, "=")
		if section, _, _ := strings.Cut(strings.TrimSpace(path), "."); !slices.Contains([]string{"method", "failures", "stages"}, section) {
			return nil, &Error{Set: set, Problem: "a job that has begun can change only under method and failures, or gain stages",
				Cure: "start a new job for any other change, and give it --reuse with this one's folder"}
		}
	}
	job, err := j.With(sets...)
	if err == nil && !job.BeginsWith(j) {
		problem := fmt.Sprintf("a job that has begun keeps its %d stage(s)", len(j.Study.Stages))
		if j.Study.Open {
			return nil, storedJob.failure("stages", "a job that has begun with open stages keeps them", "leave the key out")
		}
		return nil, storedJob.failure("stages", problem, "add stages after those")
	}
	return job, err
}

var storedJob = origin{file: "stored job"}

// With returns the job with any overrides applied. Any error is an *Error.
func (j *Job) With(sets ...string) (*Job, error) {
	root, failure := parseJSON(j.JSON(), storedJob)
	for i := 0; i < len(sets) && failure == nil; i++ {
		failure = override(root, sets[i])
	}
	if failure != nil {
		return nil, failure
	}
	job, failure := build(root, "", nil)
	if failure != nil {
		return nil, failure
	}
	job.Study.Seed = j.Study.Seed
	return job, nil
}

// BeginsWith reports whether the job's first stages are all those of another.
func (j *Job) BeginsWith(other *Job) bool {
	mine, theirs := j.Study.Stages, other.Study.Stages
	if j.Study.Open {
		mine = slices.Repeat(mine, len(theirs))
	} else if other.Study.Open {
		return false
	}
	return len(mine) >= len(theirs) && reflect.DeepEqual(mine[:len(theirs)], theirs)
}

// WithStagesOf returns the job with the stages of another. Any error is an *Error.
func (j *Job) WithStagesOf(other *Job) (*Job, error) {
	mine, theirs := j.sections(), other.sections()
	for _, key := range []string{"batch", "stages"} {
		if mine[key] = theirs[key]; mine[key] == nil {
			delete(mine, key)
		}
	}
	text, _ := json.Marshal(mine) // it was read from JSON
	job, err := Decode(fmt.Appendf(nil, `{"version":%d,"job":%s}`, formatVersion, text))
	if err == nil {
		job.Study.Seed = j.Study.Seed
	}
	return job, err
}
