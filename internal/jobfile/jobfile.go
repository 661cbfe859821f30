// Package jobfile reads job files and CSVs of experiments, as docs/reference/job-file.md
// describes them.
//
// A job is parsed to a tree, overridden, and then read into an oed.Study.
// Reading leaves the tree in normal form, with numbers typed, defaults filled
// in and data inlined, and that tree is the canonical job. So a new model,
// prior, noise or method key needs only its entry in the matching table.
package jobfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// maxFileSize bounds a job file or a CSV, in bytes.
const maxFileSize = 8 << 20

// A Job is a valid job file.
type Job struct {
	// Name is any text. It defaults to the file's name without its extension.
	Name string
	// Study has its model built and its stages listed. Its Seed is the
	// caller's to set.
	Study oed.Study
	// Outside describes a command, umbridge or named model, and is otherwise nil.
	Outside *Outside
	// Nominal holds the default value, for a solve, of any of the parameters.
	Nominal map[string]float64
	// Placeholders lists the values that the user has yet to give.
	Placeholders []Placeholder

	canonical []byte
	// taken holds the places of the parameters that the model takes, or is nil if that is all in their order.
	taken []int
	// modelDefinitions holds the constants and terms that the model uses.
	modelDefinitions map[string]string
}

// Load reads the job file at path and applies the overrides, each PATH=VALUE,
// in order. Any error is an *Error.
func Load(path string, sets []string) (*Job, error) {
	content, err := readFile(path)
	if err != nil {
		return nil, &Error{File: path, Problem: "cannot read the job file: " + err.Error(), Cure: "give the path of a YAML or JSON job file"}
	}
	return Read(path, content, sets)
}

// Read is Load for the content of a file, which need not be there.
func Read(path string, content []byte, sets []string) (*Job, error) {
	job, failure := load(path, content, sets)
	if failure == nil {
		return job, nil
	}
	if failure.File == path && failure.Set == "" && len(sets) > 0 {
		blameOverride(failure, content, sets)
	}
	return nil, failure
}

func load(path string, content []byte, sets []string) (*Job, *Error) {
	root, failure := parse(content, origin{file: path})
	if failure != nil {
		return nil, failure
	}
	if root.kind != mapKind {
		return nil, &Error{File: path, Line: root.line, Problem: "the file holds " + root.describe() + ", not a job", Cure: "write the keys model, parameters, design and observations"}
	}
	for _, set := range sets {
		if failure := override(root, set); failure != nil {
			return nil, failure
		}
	}
	return build(root, path, nil)
}

// blameOverride moves a failure from a line of the file to the override that
// brings it about, as when a narrowed range no longer holds a stage.
func blameOverride(failure *Error, content []byte, sets []string) {
	if _, alone := load(failure.File, content, nil); alone != nil {
		return
	}
	for i, set := range sets {
		if _, f := load(failure.File, content, sets[:i+1]); f != nil && *f == *failure {
			failure.Line, failure.Set = 0, set
			return
		}
	}
}

// readFile returns errors that leave the path for the caller to name.
func readFile(path string) (content []byte, err error) {
	defer func() {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
	}()
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	content, err = io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(content) > maxFileSize {
		err = fmt.Errorf("it is larger than %d MiB", maxFileSize>>20)
	}
	return content, errors.Join(err, f.Close())
}
