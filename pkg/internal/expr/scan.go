package expr

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken tokenKind = iota
	numberToken
	nameToken
	symbolToken
	// A wordToken is a name that the parser has found to be an operator.
	wordToken
)

type token struct {
	kind   tokenKind
	text   string
	value  float64
	column int
}

func (t token) normal() string {
	if t.kind == numberToken {
		return strconv.FormatFloat(t.value, 'g', -1, 64)
	}
	if t.kind == wordToken {
		return " " + t.text + " "
	}
	return t.text
}

func (t token) fail(problem, cure string) error { return &Error{t.column, problem, cure} }

var (
	numberPrefix = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)
	namePrefix   = regexp.MustCompile(`^[\pL_][\pL\pM\p{Nd}_]*`)
)

// IsName reports whether an expression can refer to a variable called s.
func IsName(s string) bool { return s != "" && namePrefix.FindString(s) == s }

// foreign holds the cures for symbols of other notations.
var foreign = map[rune]string{
	'−': "write -", '–': "write -",
	'×': "write *", '·': "write *", '÷': "write /",
	'²': "write ^2", '³': "write ^3",
	'[': "group with ( ), and write m1 for the first member of m",
	'{': "group with ( )",
	'%': "write mod(a, b) for a remainder",
	'=': "give the right-hand side alone, or compare with ==",
	'≤': "write <=", '≥': "write >=", '≠': "write !=",
	'&': "write and", '|': "write or, or abs(…)", '!': "write not(…), or gamma(n + 1) for a factorial",
	'?': "write if(condition, a, b)",
	'.': "write functions without a prefix, and * / ^ without a dot",
}

// scan splits source into tokens, the last of which is an endToken.
func scan(source string) ([]token, error) {
	var tokens []token
	column := 1
	for source != "" {
		r, size := utf8.DecodeRuneInString(source)
		t := token{kind: symbolToken, text: source[:size], column: column}
		switch {
		case unicode.IsSpace(r):
			source, column = source[size:], column+1
			continue
		case len(tokens) == maxTokens:
			return nil, t.fail(fmt.Sprintf("more than %d numbers, names and operators", maxTokens), "shorten the expression")
		case strings.HasPrefix(source, "**"):
			return nil, t.fail("** is not an operator", "write ^ for a power")
		case len(source) > 1 && slices.Contains(comparisons, source[:2]):
			t.text = source[:2]
		case strings.ContainsRune("+-*/^(),<>", r):
		case numberPrefix.MatchString(source):
			t.kind, t.text = numberToken, numberPrefix.FindString(source)
			var err error
			if t.value, err = strconv.ParseFloat(t.text, 64); err != nil {
				return nil, t.fail(t.text+" is too large", "keep numbers below 1e308")
			}
		case namePrefix.MatchString(source):
			t.kind, t.text = nameToken, namePrefix.FindString(source)
		default:
			cure, ok := foreign[r]
			if !ok {
				cure = "the operators are + - * / ^"
			}
			return nil, t.fail(fmt.Sprintf("unexpected %q", t.text), cure)
		}
		tokens = append(tokens, t)
		source, column = source[len(t.text):], column+utf8.RuneCountInString(t.text)
	}
	return append(tokens, token{column: column}), nil
}
