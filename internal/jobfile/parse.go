package jobfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Limits on a tree, far above real use.
const (
	maxDepth = 32
	maxKeys  = 2 * maxParameters
	// maxEntries bounds the commas and lines of a file, which can be counted before it is parsed.
	maxEntries = 500_000
	// maxAliased bounds the nodes and bytes of text that aliases may copy.
	maxAliased = 1_000_000
)

// pastedSpaces matches the no-break spaces that a web page puts where YAML needs plain ones.
var pastedSpaces = regexp.MustCompile(`(?m)(^[ \x{a0}-]*|[:,])\x{a0}+|\x{a0}+(#|$)`)

// parse reads YAML or JSON into a tree.
func parse(content []byte, from origin) (*node, *Error) {
	t, failure := decodeText(content, from)
	if failure != nil {
		return nil, failure
	}
	if strings.Count(t.text, ",")+strings.Count(t.text, "\n") > maxEntries {
		return nil, from.failure("", fmt.Sprintf("more than %d commas and lines", maxEntries), "put the data in a CSV, and use size for like entries")
	}
	if strings.Contains(t.text, "\u00a0") {
		t.text = pastedSpaces.ReplaceAllStringFunc(t.text, strings.NewReplacer("\u00a0", " ").Replace)
	}
	root, failure := parseText([]byte(t.text), from)
	if failure == nil && t.guessed {
		failure = checkCodePage(root, "")
	}
	return root, failure
}

// checkCodePage refuses a key or a value that another code page would change.
func checkCodePage(n *node, path string) *Error {
	for _, text := range []string{n.key, n.text} {
		if _, err := ParseNumber(text); err != nil && !isASCII(text) {
			return n.failure(path, "the file is not UTF-8, so "+quote(text)+" is a guess at its code page", "save the file as UTF-8 text")
		}
	}
	for i, child := range n.children {
		if failure := checkCodePage(child, join(path, cmp.Or(child.key, strconv.Itoa(i)))); failure != nil {
			return failure
		}
	}
	return nil
}

func parseText(content []byte, from origin) (*node, *Error) {
	// The YAML parser refuses some JSON, such as escaped surrogate pairs.
	if json.Valid(content) {
		return parseJSON(content, from)
	}
	dec := yaml.NewDecoder(bytes.NewReader(content))
	root := &node{origin: from}
	for {
		var document yaml.Node
		if err := dec.Decode(&document); errors.Is(err, io.EOF) {
			return root, nil
		} else if err != nil {
			return nil, syntaxError(err, content, from)
		}
		c := converter{from: from}
		next, failure := c.convert(document.Content[0], "", 0, false)
		switch {
		case failure != nil:
			return nil, failure
		case root.kind == nullKind:
			root = next
		case next.kind != nullKind:
			return nil, next.failure("", "a second YAML document", "keep one job in a file, and remove the ---")
		}
	}
}

var yamlMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)

var unfitLine = regexp.MustCompile("(?m)^( *\t)[ \t]*[^ \t\n]|^```")

var slashComment = regexp.MustCompile(`(?m)^[ \t]*/[/*]`)

// bareAbove matches a censored reading such as >50, whose sign YAML takes for that of a block of text.
var bareAbove = regexp.MustCompile(`(?m)^[^#\n]*?: +(>=? *(?:[-+]?\.?\d[\w.+-]*|[A-Z]{3,4}))`)

func syntaxError(err error, content []byte, from origin) *Error {
	parts := yamlMessage.FindStringSubmatch(err.Error())
	from.line, _ = strconv.Atoi(parts[1]) // 0 if the parser gives none
	if at := unfitLine.FindSubmatchIndex(content); at != nil && strings.Contains(parts[2], "character") {
		from.line = 1 + bytes.Count(content[:at[0]], []byte("\n"))
		if at[2] >= 0 {
			return from.failure("", "not valid YAML: a tab indents the line", "indent with spaces, not tabs")
		}
		return from.failure("", "not valid YAML: a Markdown fence", "remove the lines of ```")
	}
	if at := bareAbove.FindSubmatchIndex(content); at != nil {
		from.line = 1 + bytes.Count(content[:at[0]], []byte("\n"))
		return from.failure("", "not valid YAML: a value starts with >", "put it in quotes: "+quote(string(content[at[2]:at[3]])))
	}
	if at := slashComment.FindIndex(content); at != nil {
		from.line = 1 + bytes.Count(content[:at[0]], []byte("\n"))
		return from.failure("", "not valid YAML or JSON: neither has comments with // or /*", "start a comment with #")
	}
	cure := "check the brackets, quotes and indentation (spaces, not tabs) from here on"
	switch problem := parts[2]; {
	case strings.Contains(problem, "UTF-"), strings.Contains(problem, "control characters"):
		cure = "save the file as UTF-8 text"
	case strings.Contains(problem, "max depth"):
		return tooDeep(&node{origin: from})
	case strings.Contains(problem, "anchor"):
		cure = "define an anchor with & before its alias, and quote text that starts with *"
	}
	return from.failure("", "not valid YAML: "+parts[2], cure)
}

var curlyQuoted = regexp.MustCompile(`^[“„‘].*[”“’]$`)

// A converter copies a YAML document to a tree, expanding aliases and merges.
type converter struct {
	from    origin
	aliased int
}

func (c *converter) convert(y *yaml.Node, path string, depth int, inAlias bool) (*node, *Error) {
	n := &node{origin: c.from}
	n.line = y.Line
	if inAlias {
		if c.aliased += 1 + len(y.Value); c.aliased > maxAliased {
			return nil, n.failure("", "aliases expand to too much", "write the values out, or use size")
		}
	}
	if depth > maxDepth {
		return nil, tooDeep(n)
	}
	if y.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(y.Tag, "!!") {
		return nil, n.failure(path, "unknown tag "+quote(y.Tag), "remove it, or quote text that starts with !")
	}
	switch y.Kind {
	case yaml.AliasNode:
		return c.convert(y.Alias, path, depth+1, true)
	case yaml.SequenceNode:
		n.kind = listKind
		for i, item := range y.Content {
			child, failure := c.convert(item, join(path, strconv.Itoa(i)), depth+1, inAlias)
			if failure != nil {
				return nil, failure
			}
			n.children = append(n.children, child)
		}
	case yaml.MappingNode:
		n.kind = mapKind
		return n, c.convertMap(n, y, path, depth, inAlias)
	default:
		if y.ShortTag() != "!!null" {
			n.kind, n.text = textKind, y.Value
		}
		if y.Style == 0 && curlyQuoted.MatchString(y.Value) {
			return nil, n.failure(path, "curly quotes do not quote "+y.Value, `use straight ones, " or '`)
		}
	}
	return n, nil
}

func (c *converter) convertMap(n *node, y *yaml.Node, path string, depth int, inAlias bool) *Error {
	var merged []*node
	for pair := range slices.Chunk(y.Content, 2) {
		key := pair[0]
		child, failure := c.convert(pair[1], join(path, key.Value), depth+1, inAlias)
		if failure != nil {
			return failure
		}
		child.key, child.line = key.Value, key.Line
		switch {
		case key.Kind != yaml.ScalarNode:
			return child.failure(path, "a key must be plain text", "write key: value")
		case key.ShortTag() != "!!merge":
			if failure := addKey(n, child, path); failure != nil {
				return failure
			}
		case child.kind == listKind:
			merged = append(merged, child.children...)
		default:
			merged = append(merged, child)
		}
	}
	for _, m := range merged {
		if m.kind != mapKind {
			return m.failure(path, "<< cannot merge "+m.describe(), "give it a map")
		}
		for _, child := range m.children {
			if n.child(child.key) != nil {
				continue
			}
			if failure := addKey(n, child, path); failure != nil {
				return failure
			}
		}
	}
	return nil
}

// addKey adds a child to the map n at path.
func addKey(n, child *node, path string) *Error {
	if first := n.child(child.key); first != nil {
		return child.failure(join(path, child.key), "the key is given twice"+firstAt(first.origin), "keep one")
	}
	if len(n.children) == maxKeys {
		return child.failure(path, fmt.Sprintf("more than %d keys", maxKeys), "make the job smaller")
	}
	n.children = append(n.children, child)
	return nil
}

func firstAt(o origin) string {
	if o.set != "" || o.line == 0 {
		return ""
	}
	return fmt.Sprintf(", first on line %d", o.line)
}

func tooDeep(n *node) *Error {
	return n.failure("", fmt.Sprintf("nested more than %d deep", maxDepth), "flatten it, and check that no alias refers to itself")
}
