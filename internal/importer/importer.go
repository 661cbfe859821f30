// Package importer makes a job file, and its data, of an SBML model or a PEtab problem.
//
// Packages sbml and petab read those formats into a draft.Job, whose expressions are those of package algebra.
// The draft drops what it does not need, and is written by package jobfile.
package importer

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/sonde-oed/sonde/internal/importer/draft"
	"github.com/sonde-oed/sonde/internal/importer/petab"
	"github.com/sonde-oed/sonde/internal/importer/sbml"
	"github.com/sonde-oed/sonde/internal/importer/source"
)

// Import returns the files of a job at jobPath, and writes none. The file at path is SBML if it is XML, and
// else the YAML of a PEtab problem. Every error is a fault of the input.
func Import(ctx context.Context, path, jobPath string, observed sbml.Observed) (*draft.Result, error) {
	text, err := source.Read(path)
	if err != nil {
		return nil, err
	}
	var job *draft.Job
	switch {
	case strings.HasPrefix(strings.TrimSpace(text), "<"):
		job, err = fromSBML(path, text, observed)
	case len(observed.IDs)+len(observed.Amounts)+len(observed.Concentrations) > 0:
		err = fmt.Errorf("%s is not SBML, and a PEtab problem has its own observables; leave out the flags that choose them", path)
	default:
		job, err = petab.Job(path, text)
	}
	if err != nil {
		return nil, err
	}
	job.Name = cmp.Or(job.Name, stem(path))
	result, err := job.Finish(ctx, jobPath)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return result, nil
}

func stem(path string) string {
	return strings.TrimSpace(strings.ToValidUTF8(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), "?"))
}

func fromSBML(path, text string, observed sbml.Observed) (*draft.Job, error) {
	model, err := sbml.Read(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	job, err := model.Job(observed)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	job.Source = fmt.Sprintf("%s, in %s", filepath.Base(path), model.Edition)
	return job, nil
}
