package jobfile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/sonde-oed/sonde/pkg/nearest"
)

// The names that pandas, R and people give the columns of the long format, the likeliest first.
var (
	variableColumns = []string{"variable", "observation", "name", "key"}
	labelColumns    = []string{"replicate", "rep", "experiment", "candidate", "run", "sample", "subject", "id"}
)

const valueColumn = "value"

// A longLayout describes a table in long format, which has a row for each value: one column names
// the variable, and another holds the value. The job's names that have no column are stacked in these.
type longLayout struct {
	variable, value int
	// labels lists the columns that tell experiments with the same design apart.
	labels []int
	width  int
}

// longLayout returns nil if the header lacks the columns. A column named as in the job is not one of them.
func (set nameSet) longLayout(header []string) *longLayout {
	find := func(names ...string) (columns []int) {
		for _, name := range names {
			j := slices.IndexFunc(header, func(cell string) bool { return strings.EqualFold(cell, name) })
			if j >= 0 && set.counts[name] == 0 {
				columns = append(columns, j)
			}
		}
		return columns
	}
	variable, value := find(variableColumns...), find(valueColumn)
	if len(variable) == 0 || len(value) == 0 {
		return nil
	}
	return &longLayout{variable: variable[0], value: value[0], labels: find(labelColumns...), width: len(header)}
}

// holdsValue reports whether cells are a row of numbers under l, which may be nil.
func (l *longLayout) holdsValue(cells []string) bool {
	return l != nil && len(cells) == l.width && isReading(cells[l.value])
}

// stacked reports whether the name at place i has no column of its own.
func (s *sheet) stacked(i int) bool { return s.long != nil && s.columns[i] == s.long.value }

// readLong gathers the rows into experiments, in the order of their first rows. Among rows that agree
// in their labels and in the job's own columns, the k-th value of each variable goes to the k-th experiment.
func (s *sheet) readLong(rows []record) ([]valueRow, *Error) {
	places, failure := s.placeVariables(rows)
	if failure != nil {
		return nil, failure
	}
	type slot struct {
		group    string
		variable int
	}
	var (
		gathered []valueRow
		groups   = map[string][]int{} // places in gathered
		order    []string
		taken    = map[slot]int{}
		labels   = s.sharedLabels(rows)
		own      []int
	)
	for i := range s.required {
		if !s.stacked(i) {
			own = append(own, i)
		}
	}
	// Values whose sds differ cannot share a column in one experiment, and need not unless pairing matters.
	if !s.pairingMatters() {
		labels = append(labels, s.sharedSDColumns()...)
	}
	for _, row := range rows {
		i := places[row.cells[s.long.variable]]
		given := append(own[:len(own):len(own)], i)
		values, failure := s.readCells(row, given)
		if failure != nil {
			return nil, failure
		}
		group := fmt.Sprintf("%b%q", values[:len(own)], pick(row.cells, labels))
		k := taken[slot{group, i}]
		taken[slot{group, i}]++
		if k > 0 && s.pairingMatters() {
			return nil, s.at(row.line).failure(s.names[i], "given twice, and nothing says which values belong together",
				"add a column named experiment, with a label for each")
		}
		if k == len(groups[group]) {
			if k == 0 {
				order = append(order, group)
			}
			groups[group] = append(groups[group], len(gathered))
			gathered = append(gathered, valueRow{slices.Repeat([]float64{math.NaN()}, len(s.names)), row.line})
			if failure := s.checkSize(len(gathered), row.line); failure != nil {
				return nil, failure
			}
		}
		into := gathered[groups[group][k]]
		for n, j := range given {
			if failure := s.takeSD(into, row, j); failure != nil {
				return nil, failure
			}
			into.values[j] = values[n]
		}
	}
	for _, group := range order {
		rowsOf := func(place int) int { return taken[slot{group, place}] }
		if failure := s.checkStackedSDs(groups[group], gathered, rowsOf); failure != nil {
			return nil, failure
		}
	}
	return gathered, s.checkDesigns(gathered)
}

func pick(cells []string, columns []int) []string {
	picked := make([]string, len(columns))
	for n, j := range columns {
		picked[n] = cells[j]
	}
	return picked
}

// sharedLabels returns the columns of labels, but for an id that only numbers the rows.
func (s *sheet) sharedLabels(rows []record) []int {
	return slices.DeleteFunc(slices.Clone(s.long.labels), func(j int) bool {
		if !strings.EqualFold(s.header[j], "id") {
			return false
		}
		seen := map[string]bool{}
		for _, row := range rows {
			seen[row.cells[j]] = true
		}
		return len(seen) == len(rows)
	})
}

// pairingMatters reports whether the likelihood depends on which values of replicates form an experiment.
func (s *sheet) pairingMatters() bool {
	return s.problem.NoiseCorrelation != nil || slices.Contains(s.columns[:len(s.problem.Design)], s.long.value)
}

// placeVariables returns the place in names of each text in the column of variables.
func (s *sheet) placeVariables(rows []record) (map[string]int, *Error) {
	places, named, stacked := map[string]int{}, map[int]bool{}, stackedNames{places: map[string]int{}}
	for i, name := range s.names {
		if s.stacked(i) {
			stacked.list, stacked.places[name] = append(stacked.list, name), i
		}
	}
	stacked.spellings = spellingsOf(stacked.list)
	for _, row := range rows {
		cell := row.cells[s.long.variable]
		if _, known := places[cell]; known {
			continue
		}
		i, failure := s.findStacked(cell, stacked, s.at(row.line))
		if failure != nil {
			return nil, failure
		}
		places[cell], named[i] = i, true
	}
	for i, v := range s.problem.Design {
		if s.stacked(i) && !named[i] {
			return nil, s.at(s.headerLine).failure(v.Name, "no column has this name", s.missingColumnCure(v.Name))
		}
	}
	return places, nil
}

// stackedNames holds those that have no column, with the place of each in a sheet's names.
type stackedNames struct {
	list      []string
	places    map[string]int
	spellings map[string][]string
}

// findStacked returns the place of the name in a cell. Letter case counts only where it tells two names apart.
func (s *sheet) findStacked(cell string, stacked stackedNames, at origin) (int, *Error) {
	name := columnName(cell, stacked.spellings)
	alike := stacked.spellings[folded(name)]
	if i := slices.IndexFunc(alike, func(other string) bool { return norm.NFC.String(other) == name }); i >= 0 {
		return stacked.places[alike[i]], nil
	}
	if name, ok := respell(name, stacked.spellings[folded(trim(name))]); ok {
		return stacked.places[name], nil
	}
	cure := nearest.Cure(name, stacked.list)
	if s.guessed && !isASCII(name) {
		cure = codePageCure
	}
	return 0, at.failure(s.header[s.long.variable], quote(cell)+" is not one of the job's names", cure)
}

// checkDesigns refuses an experiment that lacks a design value.
func (s *sheet) checkDesigns(gathered []valueRow) *Error {
	for _, row := range gathered {
		if i := slices.IndexFunc(row.values[:len(s.problem.Design)], math.IsNaN); i >= 0 {
			return s.at(row.line).failure(s.names[i], "this experiment has no row for it", "give every design value")
		}
	}
	return nil
}
