// Package table writes the CSV files that people open in spreadsheets.
package table

import (
	"bytes"
	"encoding/csv"
	"math"
	"strconv"
	"strings"
)

// A Table is a header and rows.
type Table struct{ rows [][]string }

// New returns a table with the given column names.
func New(names ...string) *Table {
	t := &Table{}
	t.Add(nil, names...)
	return t
}

// Add appends a row of numbers and then texts. A NaN leaves its cell empty.
func (t *Table) Add(numbers []float64, texts ...string) {
	var row []string
	for _, x := range numbers {
		if row = append(row, ""); !math.IsNaN(x) {
			row[len(row)-1] = strconv.FormatFloat(x, 'g', -1, 64)
		}
	}
	for _, text := range texts {
		if isFormula(text) {
			text = "'" + text
		}
		row = append(row, text)
	}
	t.rows = append(t.rows, row)
}

// isFormula reports whether a spreadsheet would take a text for a formula.
func isFormula(text string) bool {
	return strings.IndexAny(strings.TrimLeft(text, " "), "=+-@\t\r\n") == 0
}

// Unguard returns the text that Add was given for a cell.
func Unguard(cell string) string {
	if text, ok := strings.CutPrefix(cell, "'"); ok && isFormula(text) {
		return text
	}
	return cell
}

// CSV returns the table as UTF-8 text.
func (t *Table) CSV() []byte {
	var b bytes.Buffer
	_ = csv.NewWriter(&b).WriteAll(t.rows) // a buffer takes every write
	return b.Bytes()
}
