package draft

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/table"
)

// A File is one that has yet to be written.
type File struct {
	Path    string
	Content []byte
}

// A Result is a finished job.
type Result struct {
	// Files holds the job file, and then its data if it has any.
	Files []File
	// Job is what those files load as.
	Job   *jobfile.Job
	Notes []string
}

// Finish returns the files of a job file at path. It writes nothing, and fails unless they load.
func (j *Job) Finish(ctx context.Context, path string) (*Result, error) {
	if err := j.prune(); err != nil {
		return nil, err
	}
	j.fill()
	j.renameReserved()
	outer := j.place()
	j.renameClashes(outer)
	r, err := j.render(path, outer)
	if err == nil && j.guardObservations(ctx, r.Job) {
		r, err = j.render(path, outer)
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	return r, nil
}

// render writes the files, and loads them.
func (j *Job) render(path string, outer []Definition) (*Result, error) {
	r, data, beside := &Result{Files: []File{{Path: path}}, Notes: j.Notes}, "", map[string][]byte{}
	if len(j.Data) > 0 {
		csv := File{strings.TrimSuffix(path, filepath.Ext(path)) + ".csv", j.csv()}
		data, r.Files = filepath.Base(csv.Path), append(r.Files, csv)
		beside[data] = csv.Content
	}
	var err error
	if r.Files[0].Content, err = j.document(outer, data).YAML(); err != nil {
		return nil, fmt.Errorf("write the job as YAML: %w", err)
	}
	r.Job, err = jobfile.ReadUnwritten(path, r.Files[0].Content, beside)
	if bad, ok := errors.AsType[*jobfile.Error](err); ok {
		bad.File, bad.Line = "", 0 // there is no such file to look at
		return nil, fmt.Errorf("the job would not be valid: %w", bad)
	}
	return r, err
}

func (j *Job) csv() []byte {
	names := each(j.Design, func(v Variable) string { return v.Name })
	names = append(names, each(j.Observations, func(o Observation) string { return o.Name })...)
	for _, o := range j.Observations {
		if o.Noise.SDColumn != "" {
			names = append(names, o.Noise.SDColumn)
		}
	}
	t := table.New(names...)
	for _, row := range j.Data {
		t.Add(row)
	}
	return t.CSV()
}
