package jobfile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// formatVersion is the version of the canonical form. It must rise when the
// same bytes would come to mean another job. Version 2 is taken: package store
// wraps a rehearsal in it.
const formatVersion = 1

// Canonical returns the job as it was loaded, as self-contained JSON. Files that
// differ only in layout, comments, key order, the spelling of numbers or in
// writing out the defaults of the top-level keys give the same bytes.
func (j *Job) Canonical() []byte { return bytes.Clone(j.canonical) }

// JSON returns the job file within the canonical form.
func (j *Job) JSON() json.RawMessage {
	var stored struct {
		Job json.RawMessage `json:"job"`
	}
	_ = json.Unmarshal(j.canonical, &stored) // encode wrote it
	return stored.Job
}

// sections returns the top-level keys of the canonical form.
func (j *Job) sections() map[string]json.RawMessage {
	var sections map[string]json.RawMessage
	_ = json.Unmarshal(j.JSON(), &sections) // encode wrote it
	return sections
}

// SameModel reports whether two jobs say the same of their model, and of the constants and terms that
// it uses.
func (j *Job) SameModel(other *Job) bool {
	return bytes.Equal(j.sections()["model"], other.sections()["model"]) &&
		maps.Equal(j.modelDefinitions, other.modelDefinitions) && slices.Equal(j.taken, other.taken)
}

func encode(root *node) []byte {
	return append(appendJSON(fmt.Appendf(nil, `{"version":%d,"job":`, formatVersion), root), '}')
}

// Decode rebuilds a job from its Canonical bytes, checking it as Load does. It
// reads no file. Any error is an *Error.
func Decode(canonical []byte) (*Job, error) {
	from := storedJob
	var stored struct {
		Version int             `json:"version"`
		Job     json.RawMessage `json:"job"`
	}
	if err := json.Unmarshal(canonical, &stored); err != nil || stored.Version == 0 || stored.Job == nil {
		return nil, from.failure("", "damaged, or not a stored job", "start again from the job file")
	}
	if stored.Version != formatVersion {
		return nil, from.failure("version", fmt.Sprintf("format %d, but this sonde reads format %d", stored.Version, formatVersion),
			"use the same release of sonde everywhere")
	}
	root, failure := parseJSON(stored.Job, from)
	if failure != nil {
		return nil, failure
	}
	job, failure := build(root, "", nil)
	if failure != nil {
		return nil, failure
	}
	return job, nil
}
