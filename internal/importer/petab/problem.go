// Package petab turns a problem in PEtab format 1 into a job. The format is that of Schmiester et al.,
// "PEtab: Interoperable specification of parameter estimation problems in systems biology" (2021).
package petab

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/importer/sbml"
	"github.com/sonde-oed/sonde/internal/importer/source"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/pkg/nearest"
)

// A problem holds the model, and the rows of all files of each table.
type problem struct {
	model                                             *sbml.Model
	parameters, conditions, observables, measurements []row
}

// paths is one path or a list of them.
type paths []string

// UnmarshalJSON implements json.Unmarshaler.
func (p *paths) UnmarshalJSON(data []byte) error {
	if *p = make(paths, 1); json.Unmarshal(data, &(*p)[0]) == nil {
		return nil
	}
	return json.Unmarshal(data, (*[]string)(p))
}

var problemKeys = []string{"sbml_files", "condition_files", "observable_files", "measurement_files", "visualization_files"}

// readIndex returns the files that a problem's YAML lists, by their key.
func readIndex(path, text string) (map[string]paths, error) {
	tree, err := jobfile.YAMLToJSON(path, []byte(text))
	if err != nil {
		return nil, err
	}
	var index struct {
		Version    json.RawMessage            `json:"format_version"`
		Parameters json.RawMessage            `json:"parameter_file"`
		Problems   json.RawMessage            `json:"problems"`
		Extensions map[string]json.RawMessage `json:"extensions"`
	}
	if json.Unmarshal(tree, &index) != nil || index.Version == nil {
		return nil, fmt.Errorf("%s is neither SBML nor the YAML file of a PEtab problem, which has a format_version", path)
	}
	version := strings.Trim(string(index.Version), `"`)
	if major, _, _ := strings.Cut(version, "."); major != "1" {
		return nil, fmt.Errorf("%s: PEtab format %s is not supported, only format 1", path, version)
	}
	if len(index.Extensions) > 0 {
		return nil, fmt.Errorf("%s: PEtab extensions are not supported: %s", path, nearest.List(slices.Sorted(maps.Keys(index.Extensions))))
	}
	var problems []map[string]paths
	var parameters paths
	if json.Unmarshal(index.Problems, &problems) != nil || json.Unmarshal(index.Parameters, &parameters) != nil || len(problems) == 0 {
		return nil, fmt.Errorf("%s needs a parameter_file, and under problems a list with the paths of the other files", path)
	}
	files := problems[0]
	if len(problems) > 1 || len(files["sbml_files"]) > 1 {
		return nil, fmt.Errorf("%s: several models are not supported; import each on its own", path)
	}
	for _, key := range slices.Sorted(maps.Keys(files)) {
		if !slices.Contains(problemKeys, key) {
			return nil, fmt.Errorf("%s: the key %q is not supported; %s", path, key, nearest.Cure(key, problemKeys))
		}
	}
	files["parameter_file"] = parameters
	for _, key := range append([]string{"parameter_file"}, problemKeys[:4]...) {
		if len(files[key]) == 0 {
			return nil, fmt.Errorf("%s lists no %s", path, key)
		}
		for i, file := range files[key] {
			if !filepath.IsAbs(file) && !strings.Contains(file, "://") {
				files[key][i] = filepath.Join(filepath.Dir(path), file)
			}
		}
	}
	return files, nil
}

func readProblem(path, text string) (*problem, error) {
	files, err := readIndex(path, text)
	if err != nil {
		return nil, err
	}
	var p problem
	modelPath := files["sbml_files"][0]
	if text, err = source.Read(modelPath); err != nil {
		return nil, err
	}
	if p.model, err = sbml.Read(text); err != nil {
		return nil, fmt.Errorf("%s: %w", modelPath, err)
	}
	for _, t := range []struct {
		key    string
		layout layout
		rows   *[]row
	}{
		{"parameter_file", parameterLayout, &p.parameters}, {"condition_files", conditionLayout, &p.conditions},
		{"observable_files", observableLayout, &p.observables}, {"measurement_files", measurementLayout, &p.measurements},
	} {
		if *t.rows, err = readTables(files[t.key], t.layout); err != nil {
			return nil, err
		}
	}
	if len(p.measurements) == 0 {
		return nil, fmt.Errorf("%s has no measurements; import its SBML file instead", path)
	}
	return &p, nil
}
