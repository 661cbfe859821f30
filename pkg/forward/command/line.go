package command

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// formatLine writes each value with the digits that read back to the same bits.
func formatLine(design, params []float64) []byte {
	var line []byte
	for _, values := range [][]float64{design, params} {
		for _, x := range values {
			if len(line) > 0 {
				line = append(line, ' ')
			}
			line = strconv.AppendFloat(line, x, 'g', -1, 64)
		}
	}
	return append(line, '\n')
}

// A reply is a line that was meant as an answer.
type reply struct {
	text   string
	values []float64
	err    error
	// followed says that another came with it.
	followed bool
}

var punctuation = strings.NewReplacer("np.float64", " ", ",", " ", ";", " ", "[", " ", "]", " ", "(", " ", ")", " ")

// parseLine reports false for chatter.
func parseLine(text string) (reply, bool) {
	text = strings.TrimPrefix(text, "\uFEFF")
	// What stands before a carriage return is a progress bar.
	text = strings.TrimSpace(text)
	text = text[strings.LastIndexByte(text, '\r')+1:]
	if values := parseNumbers(text); values != nil {
		return reply{text: text, values: values}, true
	}
	// A comma may part two numbers or be a decimal point, so it is never guessed.
	if parseNumbers(punctuation.Replace(text)) != nil {
		return reply{err: fmt.Errorf("printed %q; separate the numbers with spaces alone, and write decimals with a point", shorten(text))}, true
	}
	return reply{}, false
}

// parseNumbers returns nil unless text is numbers and nothing else.
func parseNumbers(text string) (values []float64) {
	if strings.Trim(text, "* \t") == "" {
		return nil // a rule of stars
	}
	for word := range strings.FieldsSeq(text) {
		x, ok := parseNumber(word)
		if !ok {
			return nil
		}
		values = append(values, x)
	}
	return values
}

var (
	// Fortran writes 1.0D+00, and drops the letter in 1.0-100.
	fortran = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+))[dDqQ]([-+]?\d+)$|^([-+]?\d*\.\d+)([-+]\d{3})$`)
	// The spellings of C libraries and R, and Fortran's overflowed field.
	notANumber = regexp.MustCompile(`^(?i:[-+]?nan(\(\w*\))?|[-+]?1\.#(ind|inf|qnan)0*|na|\*+)$`)
)

func parseNumber(word string) (float64, bool) {
	x, err := strconv.ParseFloat(word, 64)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return x, true
	}
	if m := fortran.FindStringSubmatch(word); m != nil {
		return parseNumber(m[1] + m[3] + "e" + m[2] + m[4])
	}
	return math.NaN(), notANumber.MatchString(word)
}

func shorten(text string) string {
	const most = 1000
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "…"
}
