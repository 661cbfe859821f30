package jobfile

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/sonde-oed/sonde/pkg/nearest"
)

// A field is a node being read. The fields of a tree share its first failure,
// and a method that fails returns a zero value, so a reader need check failed
// only before it relies on what it has read.
type field struct {
	*node
	path  string
	first **Error
}

func (f field) failed() bool { return *f.first != nil }

func (f field) report(failure *Error) {
	if !f.failed() {
		*f.first = failure
	}
}

func (f field) fail(problem, cure string) { f.report(f.failure(f.path, problem, cure)) }

// mismatch reports that f is not what was wanted.
func (f field) mismatch(want, cure string) {
	if !f.given() {
		f.fail("missing; it must be "+want, cure)
		return
	}
	f.fail(fmt.Sprintf("must be %s, not %s", want, f.describe()), cure)
}

func (f field) given() bool { return f.kind != nullKind }

// get returns the value of a key, which is null if it is absent.
func (f field) get(key string) field {
	child := f.child(key)
	if child == nil {
		child = &node{origin: f.origin, key: key}
		if f.path == "" {
			child.line = 0 // no one line lacks a top-level key
		}
		if f.kind == mapKind {
			f.children = append(f.children, child)
		}
	}
	return field{child, join(f.path, key), f.first}
}

// or gives f a default.
func (f field) or(text string) field {
	if !f.given() {
		f.kind, f.text = textKind, text
	}
	return f
}

// object checks that f is a map with no keys but the known ones. The example
// shows how to write it.
func (f field) object(example string, known ...string) field {
	if f.kind != mapKind {
		f.mismatch("a map", "write it like "+example)
		return f
	}
	spellings := spellingsOf(known)
	for _, child := range f.children {
		if slices.Contains(spellings[folded(child.key)], child.key) {
			continue
		}
		if key, ok := respell(child.key, spellings[folded(trim(child.key))]); ok {
			if first := f.child(key); first != nil {
				f.get(child.key).fail("the key is also given as "+quote(key)+firstAt(first.origin), "spell both alike, or keep one")
				break
			}
			f.rename(child, key)
			continue
		}
		cure := nearest.Cure(child.key, known)
		if child.kind == nullKind && strings.Contains(child.key, ":") {
			cure = "put a space after the colon"
		} else if _, err := ParseNumber(child.key); child.kind == nullKind && err == nil {
			cure = "write decimals with a point, since a comma ends a value"
		}
		f.get(child.key).fail("unknown key "+quote(child.key), cure)
		break
	}
	return f
}

// folded returns what names share that differ only in letter case, or in how their accents are composed.
func folded(name string) string { return strings.ToLower(strings.ToUpper(norm.NFC.String(name))) }

// spellingsOf groups names by what folded gives.
func spellingsOf(names []string) map[string][]string {
	spellings := make(map[string][]string, len(names))
	for _, name := range names {
		key := folded(name)
		spellings[key] = append(spellings[key], name)
	}
	return spellings
}

// respell returns the one known key that differs from key only in letter case, in
// spaces at its ends or in how its accents are composed.
func respell(key string, known []string) (string, bool) {
	key = norm.NFC.String(trim(key))
	alike := slices.DeleteFunc(slices.Clone(known), func(k string) bool { return !strings.EqualFold(norm.NFC.String(k), key) })
	if alike = slices.Compact(alike); len(alike) != 1 {
		return "", false
	}
	return alike[0], true
}

// optionalObject is object for a map that may be absent.
func (f field) optionalObject(example string, known ...string) field {
	if !f.given() {
		f.kind = mapKind
	}
	return f.object(example, known...)
}

// oneOf returns the one of the kinds that the map f has as a key, or "" if it fails.
func (f field) oneOf(kinds []string) string {
	var found []string
	for _, k := range kinds {
		if child := f.child(k); child != nil && child.kind != nullKind {
			found = append(found, k)
		}
	}
	switch {
	case len(found) == 0:
		f.fail("its kind is missing", "give one of "+nearest.List(kinds))
	case len(found) > 1:
		f.fail("has both "+found[0]+" and "+found[1], "keep one (with --set, replace all of "+f.path+")")
	case !f.failed():
		return found[0]
	}
	return ""
}

// list returns the entries of a list that must have from least to most of them.
func (f field) list(example string, least, most int) []field {
	if f.kind != listKind {
		f.mismatch("a list", "write it like "+example)
		return nil
	}
	if n := len(f.children); n < least || n > most {
		want := fmt.Sprintf("from %d to %d", least, most)
		if least == most {
			want = strconv.Itoa(least)
		}
		f.fail(fmt.Sprintf("must have %s entries, not %d", want, n), "write it like "+example)
		return nil
	}
	items := make([]field, len(f.children))
	for i, child := range f.children {
		items[i] = field{child, join(f.path, strconv.Itoa(i)), f.first}
	}
	return items
}

func (f field) string() string {
	if f.kind != textKind {
		f.mismatch("text", "write it after the key, in quotes if it has brackets")
		return ""
	}
	return f.text
}

// choice returns the one of the choices that f spells, in any letter case.
func (f field) choice(choices ...string) string {
	for _, c := range choices {
		if f.kind == textKind && strings.EqualFold(trim(f.text), c) {
			f.text = c
			return c
		}
	}
	f.fail(f.describe()+" is not one of the choices", nearest.Cure(f.text, choices))
	return ""
}

func (f field) boolean() bool { return f.choice("true", "false") == "true" }

// flag reads true or false. In normal form it is absent if it has the usual value.
func (f field) flag(usual bool) bool {
	if !f.given() || f.boolean() == usual {
		f.kind = nullKind
		return usual
	}
	f.kind = flagKind
	return !usual
}

func (f field) number() float64 {
	x, err := ParseNumber(f.text)
	if err != nil {
		f.mismatch("a finite number", err.Error())
		return 0
	}
	f.setNumber(x)
	return x
}

func (f field) numberOr(absent float64) float64 {
	if !f.given() {
		return absent
	}
	return f.number()
}

// numbers reads a list of n numbers, or one number that stands for them all.
func (f field) numbers(n int, read func(field) float64) []float64 {
	if f.kind != listKind {
		return slices.Repeat([]float64{read(f)}, n)
	}
	var xs []float64
	for _, item := range f.list("[0.5, 1, …], with a number for each of the entry's size", n, n) {
		xs = append(xs, read(item))
	}
	return xs
}

// matrix reads n rows of n numbers.
func (f field) matrix(n int) [][]float64 {
	var rows [][]float64
	for _, row := range f.list("[[1, 0.5], [0.5, 1]], with a row for each variable", n, n) {
		var xs []float64
		for _, item := range row.list("[1, 0.5], with a number for each variable", n, n) {
			xs = append(xs, item.number())
		}
		rows = append(rows, xs)
	}
	return rows
}

func (f field) positive() float64 {
	x := f.number()
	if x <= 0 {
		f.fail(fmt.Sprintf("must be above 0, not %g", x), "give a positive number")
	}
	return x
}

func (f field) integer(least, most int) int {
	x := f.number()
	if x != math.Trunc(x) || x < float64(least) || x > float64(most) {
		f.fail(f.text+" is not allowed", fmt.Sprintf("give a whole number from %d to %d", least, most))
		return 0
	}
	return int(x)
}

// interval reads [LOW, HIGH], whose ends may be equal.
func (f field) interval() (low, high float64) {
	ends := f.list("[0, 1.5]", 2, 2)
	if ends == nil {
		return 0, 0
	}
	switch low, high = ends[0].number(), ends[1].number(); {
	case low > high:
		f.fail(fmt.Sprintf("[%g, %g] is backwards", low, high), "put the lower end first")
	case math.IsInf(high-low, 0):
		f.fail("the interval is too wide", "keep its width below 1e308")
	}
	return low, high
}

func keys[V any](table map[string]V) []string { return slices.Sorted(maps.Keys(table)) }
