package jobfile

import (
	"fmt"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// This file reads experiments for a job that is already loaded. Any error is an *Error.

// RowsKey is the file, and the first step of the field, in the errors of ReadRows.
const RowsKey = "rows"

// readJSON calls read with the value of some JSON text, whose fields begin with a path.
func readJSON(path string, text []byte, read func(field)) error {
	root, failure := parseJSON(text, origin{file: RowsKey})
	if failure == nil {
		read(field{node: root, path: path, first: &failure})
	}
	if failure != nil {
		return failure
	}
	return nil
}

// ReadRows reads a JSON list in the form of the key data.
func (j *Job) ReadRows(text []byte) (experiments []oed.Experiment, err error) {
	err = readJSON(RowsKey, text, func(f field) { experiments = readRows(f, &j.Study.Problem) })
	return experiments, err
}

// ReadDesign reads a JSON list with the settings of each experiment by name, and returns them one after another.
func (j *Job) ReadDesign(path string, text []byte) (design []float64, err error) {
	names, example := j.Study.DesignNames(), "{}"
	if len(names) > 0 {
		example = fmt.Sprintf("{%s: 1}", names[0])
	}
	err = readJSON(path, text, func(f field) {
		for _, experiment := range f.list("["+example+"]", 1, maxBatch) {
			experiment.object(example, names...)
			for _, name := range names {
				design = append(design, experiment.get(name).number())
			}
		}
	})
	return design, err
}

// LoadMeasurements is ReadMeasurements for a file.
func LoadMeasurements(path string, study *oed.Study) ([]oed.Experiment, error) {
	content, err := readFile(path)
	if err != nil {
		return nil, &Error{File: path, Problem: "cannot read the measurements: " + err.Error()}
	}
	return ReadMeasurements(path, content, study)
}
