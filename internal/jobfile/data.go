package jobfile

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	// maxExperiments bounds the rows of data.
	maxExperiments = 100_000
	// maxValues bounds the rows of data, or of stages, times their columns.
	maxValues = 1_000_000
)

func tooManyValues(rows, columns int) string {
	if rows*columns <= maxValues {
		return ""
	}
	return fmt.Sprintf("%d experiments of %d values each are more than %d values", rows, columns, maxValues)
}

// readData reads the experiments already made. In normal form they are a list
// of maps from name to value.
func (b *builder) readData() {
	f := b.root.get("data")
	if f.kind == textKind && b.path != "" {
		b.inlineCSV(f, &b.study.Problem)
	}
	if f.given() && !f.failed() {
		b.study.Data = readRows(f, &b.study.Problem)
	}
}

// readRows reads a list of maps from name to value.
func readRows(f field, p *oed.Problem) (experiments []oed.Experiment) {
	design, measured := p.DesignNames(), p.DataNames()
	columns := slices.Concat(design, measured)
	if problem := tooManyValues(len(f.children), len(columns)); problem != "" {
		f.fail(problem, "use fewer")
		return nil
	}
	example := fmt.Sprintf("{%s: 0.5}", measured[0])
	if len(design) > 0 {
		example = fmt.Sprintf("{%s: 1, %s: 0.5}", design[0], measured[0])
	}
	for _, row := range f.list("["+example+"]", 1, maxExperiments) {
		row.object(example, columns...)
		var e oed.Experiment
		for _, name := range design {
			e.Design = append(e.Design, row.get(name).number())
		}
		for _, name := range measured {
			x := math.NaN()
			if cell := row.get(name); cell.given() {
				x = cell.reading(name, p)
			}
			e.Data = append(e.Data, x)
		}
		if err := p.ValidateExperiment(e); err != nil {
			row.fail(err.Error(), "")
		}
		if row.failed() {
			return nil
		}
		experiments = append(experiments, e)
	}
	return experiments
}

// inlineCSV replaces the path in f with the rows of that file, which has a column for each design
// variable and observation of p.
func (b *builder) inlineCSV(f field, p *oed.Problem) {
	path := f.text
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(b.path), path)
	}
	// A path typed on the command line is also sought from the working directory.
	if f.set != "" {
		beside, errBeside := os.Stat(path)
		switch here, err := os.Stat(f.text); {
		case err == nil && errBeside != nil:
			path = f.text
		case err == nil && !os.SameFile(here, beside):
			f.fail("both the job file's folder and the working directory hold "+quote(f.text), "give an absolute path")
			return
		}
	}
	content, ok := b.unwritten[f.text]
	if !ok {
		var err error
		if content, err = readFile(path); err != nil {
			f.fail(fmt.Sprintf("cannot read %s: %v", path, err), "give the path of a CSV or an .xlsx file, relative to the job file")
			return
		}
	}
	s := newSheet(path, p)
	s.selects = b.study.Select > 0 && len(p.Observations) > 0
	experiments, failure := s.readAll(content)
	if failure != nil {
		f.report(failure)
		return
	}
	f.kind, f.text = listKind, ""
	names := slices.Concat(p.DesignNames(), p.DataNames())
	for k, e := range experiments {
		row := &node{origin: s.at(s.lines[k]), kind: mapKind}
		for i, x := range slices.Concat(e.Design, e.Data) {
			cell := &node{origin: row.origin, key: names[i]}
			cell.setNumber(x)
			row.children = append(row.children, cell)
		}
		f.children = append(f.children, row)
	}
}
