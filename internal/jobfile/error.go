package jobfile

import (
	"fmt"
	"slices"
	"strings"
)

// An Error is a fault in the user's input. It prints as
// "file:line: field: problem; cure".
type Error struct {
	File string
	// Line counts from 1, and is 0 where no one line is at fault.
	Line int
	// Set is the PATH=VALUE of the override at fault, if any. It is printed in
	// place of the file and line.
	Set string
	// Field is a path as --set takes it, or a CSV's column. It may be empty.
	Field   string
	Problem string
	Cure    string
}

func (e *Error) Error() string {
	place := e.File
	switch {
	case e.Set != "":
		place = "--set " + e.Set
	case e.Line > 0:
		place = fmt.Sprintf("%s:%d", e.File, e.Line)
	}
	parts := slices.DeleteFunc([]string{place, e.Field, e.Problem}, func(s string) bool { return s == "" })
	message := strings.Join(parts, ": ")
	if e.Cure != "" {
		message += "; " + e.Cure
	}
	return message
}

// An origin is where a piece of input was written.
type origin struct {
	file string
	line int
	set  string
}

func (o origin) failure(field, problem, cure string) *Error {
	if o.set != "" {
		o.line = 0
	}
	return &Error{File: o.file, Line: o.line, Set: o.set, Field: field, Problem: problem, Cure: cure}
}

// quote quotes the user's text, cutting it short if it is long.
func quote(text string) string {
	const most = 60
	if runes := []rune(text); len(runes) > most {
		text = string(runes[:most]) + "…"
	}
	return fmt.Sprintf("%q", text)
}
