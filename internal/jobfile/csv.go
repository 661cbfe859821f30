package jobfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/sonde-oed/sonde/internal/workbook"
	"github.com/sonde-oed/sonde/pkg/nearest"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// ReadMeasurements reads a CSV or an .xlsx workbook of at least one experiment, with a column named after
// each design variable and observation of the study, or in long format. An empty observation is NaN, as is
// an sd without a column, and a censored one is its limit. If the study selects observations, any of them
// may lack a column. The name is for errors, each of which is an *Error.
func ReadMeasurements(name string, content []byte, study *oed.Study) ([]oed.Experiment, error) {
	s := newSheet(name, &study.Problem)
	s.selects = study.Select > 0
	experiments, failure := s.readAll(content)
	if failure != nil {
		return nil, failure
	}
	return experiments, nil
}

// A sheet reads the rows of one CSV.
type sheet struct {
	plainText
	notation
	file    string
	problem *oed.Problem
	// names lists the design variables and the observations, which are required, and once the header is
	// read the sds that the table can have. columns holds the place of each in the header.
	names    []string
	required int
	columns  []int
	header   []string
	// selects says that an observation needs no column. absent holds the places that those without one had in names.
	selects bool
	absent  []int
	// headerLine is the number of the header's line.
	headerLine int
	// long is nil unless the table is in long format.
	long *longLayout
	// lines holds the line on which each experiment starts.
	lines []int
}

func (s *sheet) at(line int) origin { return origin{file: s.file, line: line} }

func newSheet(name string, p *oed.Problem) *sheet {
	names := slices.Concat(p.DesignNames(), p.ObservationNames())
	return &sheet{file: name, problem: p, names: names, required: len(names)}
}

func (s *sheet) readAll(content []byte) ([]oed.Experiment, *Error) {
	if len(content) > maxFileSize {
		return nil, s.at(0).failure("", fmt.Sprintf("larger than %d MiB", maxFileSize>>20), "keep only the experiments' rows and columns")
	}
	var failure *Error
	if workbook.Is(content) {
		failure = s.openWorkbook(content)
	} else {
		s.plainText, failure = decodeText(content, s.at(0))
	}
	if failure != nil {
		return nil, failure
	}
	rows, failure := s.readRows()
	if failure != nil {
		return nil, failure
	}
	if s.long == nil {
		if failure := s.checkSize(len(rows), rows[min(len(rows)-1, maxExperiments)].line); failure != nil {
			return nil, failure
		}
	}
	if failure := s.checkUnits(rows); failure != nil {
		return nil, failure
	}
	if last := rows[len(rows)-1]; len(last.cells) == 1 && last.cells[0] == "```" {
		return nil, s.at(last.line).failure("", "a Markdown fence", "remove the lines of ```")
	}
	if failure := s.checkSummaries(rows); failure != nil {
		return nil, failure
	}
	if failure := s.checkWidths(rows); failure != nil {
		return nil, failure
	}
	s.decimal, s.grouping = map[string]bool{".": s.typed}, map[string]bool{}
	columns := slices.Compact(slices.Sorted(slices.Values(s.columns)))
	for _, row := range rows {
		for _, column := range columns {
			s.learn(row.cells[column])
		}
	}
	return s.readExperiments(rows)
}

// checkSize refuses too many experiments, at the line of the first that is too many.
func (s *sheet) checkSize(experiments, line int) *Error {
	if experiments > maxExperiments {
		return s.at(line).failure("", fmt.Sprintf("more than %d experiments", maxExperiments), "use fewer")
	}
	if problem := tooManyValues(experiments, len(s.names)); problem != "" {
		return s.at(0).failure("", problem, "use fewer")
	}
	return nil
}

// readRows reads the header, and returns the rows of data, of which there is at least one.
func (s *sheet) readRows() ([]record, *Error) {
	found := findHeader(s.text, s.names)
	if !found.fit.complete {
		if line := findLateHeader(s.text, s.names, found); line > 0 {
			return nil, s.at(line).failure("", fmt.Sprintf("the header is not among the first %d lines", maxTitleLines),
				"remove the lines above it")
		}
	}
	s.separator = found.separator
	title := s.text[:found.offset]
	rows, failure := readRecords(s.text[found.offset:], s.separator, s.at(1+strings.Count(title, "\n")), false)
	if failure != nil {
		return nil, failure
	}
	at := s.at(0)
	if len(rows) > 0 {
		header := rows[0]
		at.line, s.headerLine = header.line, header.line
		if failure := s.readHeader(header.cells, at); failure != nil {
			return nil, failure
		}
		if failure := s.checkTitle(title); failure != nil {
			return nil, failure
		}
		// Files that were joined repeat the header.
		rows = slices.DeleteFunc(rows, func(r record) bool { return slices.Equal(r.cells, header.cells) })
		if rows, failure = s.dropComments(rows); failure != nil {
			return nil, failure
		}
	}
	if len(rows) == 0 {
		return nil, at.failure("", "holds no experiments", "write a header of "+nearest.List(s.names)+", and a row for each")
	}
	return rows, nil
}

// checkTitle refuses a row of data above the header, which would be lost.
func (s *sheet) checkTitle(title string) *Error {
	line := 0
	for text := range strings.Lines(title) {
		line++
		if trim(text) == "" {
			continue
		}
		cells, _ := newReader(text, s.separator, true).Read()
		numbers, others := 0, 0
		for _, column := range s.columns {
			if column >= len(cells) || isMissing(trim(cells[column])) {
				continue
			}
			if isReading(trim(cells[column])) {
				numbers++
			} else {
				others++
			}
		}
		if numbers >= min(2, len(s.columns)) && others == 0 {
			return s.at(line).failure("", "a row of numbers stands above the header", "move it below, or remove it")
		}
	}
	return nil
}

// dropComments removes the rows that start with #, unless that may be a label, as in #3.
func (s *sheet) dropComments(rows []record) ([]record, *Error) {
	marked := func(r record) bool { return strings.HasPrefix(r.cells[0], "#") }
	read := s.reads(0)
	rows = slices.DeleteFunc(rows, func(r record) bool {
		if read {
			return marked(r) && !spreadsheetError.MatchString(r.cells[0])
		}
		return marked(r) && len(r.cells) <= slices.Max(s.columns)
	})
	if i := slices.IndexFunc(rows, marked); i >= 0 && !read && slices.ContainsFunc(rows, func(r record) bool { return !marked(r) }) {
		return nil, s.at(rows[i].line).failure("", quote(rows[i].cells[0])+" may be a label or may comment the row out", "remove the # or the row")
	}
	return rows, nil
}

// reads reports whether a column holds numbers or the job's names, and so no free labels.
func (s *sheet) reads(column int) bool {
	return slices.Contains(s.columns, column) || s.long != nil && s.long.variable == column
}

// spreadsheetError matches cells such as #N/A, #DIV/0!, #NAME? and #####.
var spreadsheetError = regexp.MustCompile(`^#(#+|[\p{Lu}/0]+[!?]?|¡.*!)$`)

func (s *sheet) readHeader(cells []string, at origin) *Error {
	all := slices.Concat(s.problem.DesignNames(), s.problem.DataNames())
	s.header = make([]string, len(cells))
	known := spellingsOf(all)
	for i, cell := range cells {
		s.header[i] = columnName(cell, known)
	}
	if set := newNameSet(s.names); set.fit(s.header).long {
		s.long = set.longLayout(s.header)
	}
	composed := make([]string, len(all))
	for i, name := range all {
		composed[i] = norm.NFC.String(name)
	}
	spellings, columns, taken := spellingsOf(composed), map[string][]int{}, map[int]bool{}
	for i, cell := range s.header {
		columns[folded(cell)] = append(columns[folded(cell)], i)
	}
	var absent []int
	for k, name := range composed {
		// Letter case counts only where it tells two names apart.
		alike := slices.Clone(columns[folded(name)])
		exact := slices.ContainsFunc(alike, func(i int) bool { return s.header[i] == name })
		matches := slices.DeleteFunc(alike, func(i int) bool {
			return s.header[i] != name && (exact || slices.Contains(spellings[folded(name)], s.header[i]))
		})
		i := -1
		if len(matches) > 0 {
			i = matches[0]
		}
		switch {
		case i < 0 && s.long != nil:
			i = s.long.value
			if slices.ContainsFunc(s.header[i+1:], func(cell string) bool { return strings.EqualFold(cell, valueColumn) }) {
				return at.failure(valueColumn, "two columns have this name", "remove or rename one")
			}
		case i < 0 && k >= s.required:
			continue
		case i < 0 && s.selects && k >= len(s.problem.Design):
			absent = append(absent, k)
			continue
		case i < 0:
			return at.failure(name, "no column has this name", s.missingColumnCure(name))
		case len(matches) > 1:
			return at.failure(name, "two columns have this name", "remove or rename one")
		case taken[i]:
			return at.failure(name, "the column "+quote(cells[i])+" fits two of the job's names", "match their letter case")
		}
		if s.columns, taken[i] = append(s.columns, i), true; k >= s.required {
			s.names = append(s.names, all[k])
		}
	}
	return s.dropAbsent(absent, at)
}

const codePageCure = "the file is not UTF-8, and its code page may have changed the name: save it as CSV in UTF-8"

func (s *sheet) missingColumnCure(name string) string {
	if s.guessed && !isASCII(name) {
		return codePageCure
	}
	if len(s.header) == 1 && strings.Contains(s.header[0], name) {
		return "separate the cells with commas, semicolons or tabs"
	}
	spare := slices.DeleteFunc(slices.Clone(s.header), func(cell string) bool { return slices.Contains(s.names, cell) })
	if near, ok := nearest.Name(name, spare); ok {
		return "rename the column " + quote(near) + ", if that is it"
	}
	cure := "the header must name " + nearest.List(s.names)
	halfLong := func(cell string) bool {
		return strings.EqualFold(cell, variableColumns[0]) || strings.EqualFold(cell, valueColumn)
	}
	if s.long == nil && slices.ContainsFunc(spare, halfLong) {
		cure += ", or in long format both variable and value"
	}
	return cure
}

// checkUnits names the cause if the first row has no number at all.
func (s *sheet) checkUnits(rows []record) *Error {
	first := rows[0]
	hasDigit := func(column int) bool { return strings.ContainsAny(bare(first.cells[column]), "0123456789") }
	filled := func(column int) bool { return first.cells[column] != "" }
	if len(rows) == 1 || len(first.cells) != len(s.header) || slices.ContainsFunc(s.columns, hasDigit) ||
		len(s.problem.Design) == 0 && !slices.ContainsFunc(s.columns, filled) {
		return nil
	}
	return s.at(first.line).failure("", "the row under the header holds no numbers", "remove it if it gives units, which must be those of the model")
}

// checkWidths refuses a row that may have lost a cell or split one, since its values
// would land in the wrong columns. A separator may end the header, or every row.
func (s *sheet) checkWidths(rows []record) *Error {
	named := len(s.header)
	for s.header[named-1] == "" {
		named--
	}
	even := !slices.ContainsFunc(rows, func(r record) bool { return len(r.cells) != len(rows[0].cells) })
	for _, row := range rows {
		n := len(row.cells)
		padded := n >= named && strings.Join(row.cells[named:], "") == "" && (even || s.separator != ',')
		if n != len(s.header) && !padded {
			return s.at(row.line).failure("", fmt.Sprintf("the row has %d cells and the header %d", n, len(s.header)),
				"keep the separator of an empty cell, quote a cell that holds one, and remove notes below the table")
		}
	}
	return nil
}
