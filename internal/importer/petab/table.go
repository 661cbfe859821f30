package petab

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/sonde-oed/sonde/internal/importer/source"
	"github.com/sonde-oed/sonde/internal/jobfile"
)

// Limits on the files of one table, together.
const maxRows, maxColumns, maxCells, maxFiles = 200_000, 2000, 5_000_000, 1000

// A layout lists the columns that the format gives a table.
type layout struct{ required, optional []string }

var (
	parameterLayout = layout{
		[]string{"parameterId", "estimate"},
		[]string{"parameterScale", "lowerBound", "upperBound", "nominalValue", "objectivePriorType", "objectivePriorParameters"},
	}
	conditionLayout  = layout{[]string{"conditionId"}, []string{"conditionName"}}
	observableLayout = layout{
		[]string{"observableId", "observableFormula", "noiseFormula"}, []string{"observableTransformation", "noiseDistribution"},
	}
	measurementLayout = layout{
		[]string{"observableId", "simulationConditionId", "measurement", "time"},
		[]string{"preequilibrationConditionId", "observableParameters", "noiseParameters"},
	}
)

// A row is one line of a table.
type row struct {
	file          string
	line          int
	header, cells []string
}

// text returns a cell, which is "" if the table has no such column, or if it holds a word for a missing value.
func (r row) text(column string) string {
	i := slices.Index(r.header, column)
	if i < 0 || i >= len(r.cells) || slices.Contains([]string{"NaN", "nan", "NAN", "NA", "N/A", "#N/A"}, r.cells[i]) {
		return ""
	}
	return r.cells[i]
}

func (r row) errorf(column, format string, args ...any) error {
	return &jobfile.Error{File: r.file, Line: r.line, Field: column, Problem: fmt.Sprintf(format, args...)}
}

// number returns NaN for an empty cell.
func (r row) number(column string) (float64, error) {
	text := r.text(column)
	if text == "" {
		return math.NaN(), nil
	}
	x, err := parseNumber(text)
	if err != nil {
		return 0, r.errorf(column, "%q is not a number; %v", text, err)
	}
	return x, nil
}

// choice returns the one of the choices that a cell spells. An empty cell is the first.
func (r row) choice(column string, choices ...string) (string, error) {
	for _, c := range choices {
		if text := r.text(column); text == "" || strings.EqualFold(text, c) {
			return c, nil
		}
	}
	return "", r.errorf(column, "%q is not supported; use one of %s", r.text(column), strings.Join(choices, ", "))
}

func parseNumber(text string) (float64, error) {
	switch strings.ToLower(strings.TrimPrefix(text, "+")) {
	case "inf", "infinity":
		return math.Inf(1), nil
	case "-inf", "-infinity":
		return math.Inf(-1), nil
	}
	return jobfile.ParseNumber(text)
}

func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

func readTables(files []string, l layout) (all []row, err error) {
	cells := 0
	for i, file := range files {
		text, err := source.Read(file)
		if err != nil {
			return nil, err
		}
		if cells += strings.Count(text, "\t"); cells > maxCells || i == maxFiles {
			return nil, fmt.Errorf("%s takes its table past %d cells or %d files", file, maxCells, maxFiles)
		}
		if all, err = appendRows(all, file, text, l); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// appendRows reads values that tabs separate. As for the format's own tools, a row may stop short.
func appendRows(rows []row, file, text string, l layout) ([]row, error) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes = '\t', -1, true
	var header []string
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		for i, cell := range cells {
			cells[i] = trim(cell)
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		r := row{file: file, header: header, cells: cells}
		r.line, _ = reader.FieldPos(0)
		switch {
		case len(cells) == 0 || slices.Equal(cells, header):
		case len(rows) == maxRows || len(cells) > maxColumns:
			return nil, r.errorf("", "more than %d rows or %d columns", maxRows, maxColumns)
		case slices.ContainsFunc(cells, func(cell string) bool { return strings.Contains(cell, "\t") && strings.Contains(cell, "\n") }):
			return nil, r.errorf("", "a quotation mark is not closed, and takes in the rows below")
		case header == nil:
			if header, err = l.readHeader(r); err != nil {
				return nil, err
			}
		case len(cells) > len(header):
			return nil, r.errorf("", "%d cells, but the header has %d", len(cells), len(header))
		default:
			rows = append(rows, r)
		}
	}
	if header == nil {
		return nil, fmt.Errorf("%s is empty", file)
	}
	return rows, nil
}

// readHeader returns the names of the columns. It knows the format's own in any letter case, since an optional one
// would else be passed over.
func (l layout) readHeader(r row) ([]string, error) {
	header := r.cells
	for i, name := range header {
		for _, known := range slices.Concat(l.required, l.optional) {
			if strings.EqualFold(name, known) {
				header[i] = known
			}
		}
		if name != "" && slices.Index(header, header[i]) < i {
			return nil, r.errorf(name, "two columns have this name")
		}
	}
	for _, name := range l.required {
		if !slices.Contains(header, name) {
			return nil, r.errorf(name, "no column has this name; the first line must be the header, with tabs between its cells")
		}
	}
	return header, nil
}
