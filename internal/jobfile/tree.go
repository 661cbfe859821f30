package jobfile

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

type kind int

const (
	nullKind kind = iota
	// textKind is every scalar until it is read as a number. What a scalar
	// means is for its key to say, not YAML: 010 is ten, and `no` is a name.
	textKind
	numberKind
	flagKind
	listKind
	mapKind
)

// A node is a value in a job. No node is shared: aliases are copies.
type node struct {
	origin
	kind kind
	// key is the node's key in its parent, if that is a map.
	key      string
	text     string
	children []*node
	// byKey indexes the first so many children of a large map.
	byKey   map[string]*node
	indexed int
}

// fewKeys is the size of a map up to which a search beats an index.
const fewKeys = 16

func (n *node) child(key string) *node {
	if n.kind == mapKind && len(n.children) > fewKeys {
		if n.byKey == nil {
			n.byKey = map[string]*node{}
		}
		for ; n.indexed < len(n.children); n.indexed++ {
			n.byKey[n.children[n.indexed].key] = n.children[n.indexed]
		}
		return n.byKey[key]
	}
	if i := slices.IndexFunc(n.children, func(c *node) bool { return c.key == key }); i >= 0 {
		return n.children[i]
	}
	return nil
}

// rename gives a child a key that no other has.
func (n *node) rename(child *node, key string) {
	if n.byKey != nil {
		delete(n.byKey, child.key)
		n.byKey[key] = child
	}
	child.key = key
}

func (n *node) describe() string {
	switch n.kind {
	case nullKind:
		return "nothing"
	case listKind:
		return "a list"
	case mapKind:
		return "a map"
	}
	return quote(n.text)
}

// setNumber makes n the number x in its one spelling, or null if x is NaN.
func (n *node) setNumber(x float64) {
	switch {
	case math.IsNaN(x):
		n.kind, n.text = nullKind, ""
	case x == math.Trunc(x) && math.Abs(x) < 1e15:
		n.kind, n.text = numberKind, strconv.FormatInt(int64(x), 10)
	default:
		n.kind, n.text = numberKind, strconv.FormatFloat(x, 'g', -1, 64)
	}
}

// join appends a key or an index to a field's path.
func join(path, step string) string {
	if path == "" {
		return step
	}
	return path + "." + step
}

var decimal = regexp.MustCompile(`^[-+]?(\d+(_\d+)*\.?\d*|\.\d+)(([eE][-+]?|[dD][-+])\d+)?$`)

var (
	minuses = strings.NewReplacer("−", "-", "–", "-", "‐", "-", "‑", "-")
	// Fortran writes its exponents with a D.
	goNumber = strings.NewReplacer("_", "", "d", "e", "D", "e")
)

// ParseNumber reads a finite decimal number. Its error is the cure.
func ParseNumber(text string) (float64, error) {
	text = minuses.Replace(width.Fold.String(trim(text)))
	if !decimal.MatchString(text) {
		if decimal.MatchString(strings.Replace(text, ",", ".", 1)) {
			return 0, errors.New("write decimals with a point, and no commas")
		}
		return 0, errors.New("write it like 0.5 or 1e-3")
	}
	x, err := strconv.ParseFloat(goNumber.Replace(text), 64)
	if err != nil {
		return 0, errors.New("keep numbers below 1e308")
	}
	if x == 0 {
		return 0, nil // not −0
	}
	return x, nil
}
