package jobfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/expr/nearest"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// ReadData reads a CSV of at least one experiment, with a column named after
// each design variable and observation of p. An empty observation is NaN. The
// name is for errors, each of which is an *Error.
func ReadData(name string, content []byte, p *oed.Problem) ([]oed.Experiment, error) {
	experiments, failure := readCSV(name, content, p)
	if failure != nil {
		return nil, failure
	}
	return experiments, nil
}

// A sheet reads the rows of one CSV.
type sheet struct {
	// names lists the design variables, of which there are design, and then the
	// observations. columns holds the place of each in a row of width cells.
	names   []string
	design  int
	columns []int
	width   int
}

func readCSV(name string, content []byte, p *oed.Problem) ([]oed.Experiment, *Error) {
	at := origin{file: name}
	s := sheet{design: len(p.Design)}
	for _, v := range p.Design {
		s.names = append(s.names, v.Name)
	}
	for _, o := range p.Observations {
		s.names = append(s.names, o.Name)
	}
	switch {
	case len(content) > maxFileSize:
		return nil, at.failure("", fmt.Sprintf("larger than %d MiB", maxFileSize>>20), "keep only the experiments' rows and columns")
	case bytes.IndexByte(content, 0) >= 0:
		return nil, at.failure("", "not UTF-8 text", "save it as CSV in UTF-8")
	}
	r := csv.NewReader(bytes.NewReader(bytes.TrimPrefix(content, []byte("\uFEFF"))))
	r.FieldsPerRecord, r.TrimLeadingSpace = -1, true
	var experiments []oed.Experiment
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			at.line = bad.StartLine
			return nil, at.failure("", bad.Err.Error(), "close each quote, and double one inside a cell")
		}
		at.line, _ = r.FieldPos(0)
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		var failure *Error
		switch {
		case strings.Join(cells, "") == "":
		case s.width == 0:
			failure = s.readHeader(cells, at)
		case len(experiments) == maxExperiments:
			failure = at.failure("", fmt.Sprintf("more than %d experiments", maxExperiments), "use fewer")
		default:
			var e oed.Experiment
			e, failure = s.readRow(cells, at)
			experiments = append(experiments, e)
		}
		if failure != nil {
			return nil, failure
		}
	}
	if len(experiments) == 0 {
		return nil, at.failure("", "holds no experiments", "write a header of "+nearest.List(s.names)+", and a row for each")
	}
	return experiments, nil
}

func (s *sheet) readHeader(cells []string, at origin) *Error {
	s.width = len(cells)
	for _, name := range s.names {
		// Letter case counts only where it tells two names apart.
		exact := slices.Contains(cells, name)
		matches := func(cell string) bool {
			return cell == name || !exact && strings.EqualFold(cell, name) && !slices.Contains(s.names, cell)
		}
		i := slices.IndexFunc(cells, matches)
		switch {
		case i < 0:
			return at.failure(name, "no column has this name", s.missingColumnCure(name, cells))
		case slices.ContainsFunc(cells[i+1:], matches):
			return at.failure(name, "two columns have this name", "remove or rename one")
		case slices.Contains(s.columns, i):
			return at.failure(name, "the column "+quote(cells[i])+" fits two of the job's names", "match their letter case")
		}
		s.columns = append(s.columns, i)
	}
	return nil
}

func (s *sheet) missingColumnCure(name string, header []string) string {
	if len(header) == 1 && strings.ContainsAny(header[0], ";\t") {
		return "separate the cells with commas, and write decimals with a point"
	}
	spare := slices.DeleteFunc(slices.Clone(header), func(cell string) bool { return slices.Contains(s.names, cell) })
	if near, ok := nearest.Name(name, spare); ok {
		return "rename the column " + quote(near) + ", if that is it"
	}
	return "the first row must name " + nearest.List(s.names)
}

func (s *sheet) readRow(cells []string, at origin) (oed.Experiment, *Error) {
	// A row of another width may have lost a cell or split one, and its values
	// would then land in the wrong columns.
	if len(cells) != s.width {
		return oed.Experiment{}, at.failure("", fmt.Sprintf("the row has %d cells and the header %d", len(cells), s.width),
			"keep the comma of an empty cell, and write decimals with a point")
	}
	values := make([]float64, len(s.names))
	for i, name := range s.names {
		cell, observed := cells[s.columns[i]], i >= s.design
		x, err := parseNumber(cell)
		switch {
		case err == nil:
			values[i] = x
		case cell == "" && observed:
			values[i] = math.NaN()
		case cell == "":
			return oed.Experiment{}, at.failure(name, "the cell is empty", "give every design value; only an observation may be missing")
		default:
			cure := err.Error()
			if observed {
				cure += ", or leave the cell empty if it was not measured"
			}
			return oed.Experiment{}, at.failure(name, quote(cell)+" is not a finite number", cure)
		}
	}
	return oed.Experiment{Design: values[:s.design:s.design], Data: values[s.design:]}, nil
}
