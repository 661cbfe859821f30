// Package xmltree reads XML into a tree of bounded size. It resolves no entity but XML's own five.
package xmltree

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// Limits on a document, far above real use. Some tools nest a sum one level for each term.
const maxDepth, maxElements = 2000, 2_000_000

// An Element is a tag and its content.
type Element struct {
	// Space is the URI of its namespace.
	Space, Name string
	Attributes  []xml.Attr
	Children    []*Element
	// Text comes before its first child, and Tail between it and its next sibling.
	Text, Tail string
	Line       int
}

// An Error is a fault at a line of a document.
type Error struct {
	Line    int
	Problem string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Problem) }

// Errorf returns an *Error at the element.
func (e *Element) Errorf(format string, args ...any) error {
	return &Error{e.Line, fmt.Sprintf(format, args...)}
}

// Attribute returns the trimmed value of one that has no prefix, or "".
func (e *Element) Attribute(name string) string {
	for _, a := range e.Attributes {
		if a.Name.Local == name && (a.Name.Space == "" || a.Name.Space == e.Space) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// Child returns the first with a name, or nil. The element may be nil.
func (e *Element) Child(name string) *Element {
	if e != nil {
		for _, c := range e.Children {
			if c.Name == name {
				return c
			}
		}
	}
	return nil
}

// Parse returns the root of a document that is decoded already, whatever encoding it declares. Any
// error is an *Error.
func Parse(text string) (*Element, error) {
	d := xml.NewDecoder(strings.NewReader(text))
	d.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	document := &Element{}
	open, count := []*Element{document}, 0
	var pending []byte
	for {
		line, _ := d.InputPos()
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, &Error{syntax.Line, "not valid XML: " + syntax.Msg}
		} else if err != nil {
			return nil, &Error{line, "not valid XML: " + err.Error()}
		}
		parent := open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			if count++; count > maxElements || len(open) > maxDepth {
				return nil, &Error{line, fmt.Sprintf("more than %d elements, or nested more than %d deep", maxElements, maxDepth)}
			}
			parent.addText(pending)
			e := &Element{Space: t.Name.Space, Name: t.Name.Local, Attributes: t.Attr, Line: line}
			parent.Children, open, pending = append(parent.Children, e), append(open, e), pending[:0]
		case xml.EndElement:
			parent.addText(pending)
			open, pending = open[:len(open)-1], pending[:0]
		case xml.CharData:
			pending = append(pending, t...)
		case xml.Directive:
			if strings.Contains(string(t), "ENTITY") || strings.Contains(string(t), "ATTLIST") {
				return nil, &Error{line, "declarations of entities and attributes are not supported; write their values out"}
			}
		}
	}
	if len(document.Children) != 1 {
		return nil, &Error{1, fmt.Sprintf("not valid XML: it has %d root elements", len(document.Children))}
	}
	return document.Children[0], nil
}

func (e *Element) addText(text []byte) {
	if n := len(e.Children); n > 0 {
		e.Children[n-1].Tail = strings.TrimSpace(string(text))
	} else {
		e.Text = strings.TrimSpace(string(text))
	}
}
