package jobfile

import (
	"bytes"
	"errors"

	"go.yaml.in/yaml/v3"
)

// A Value is a part of a job file that is being written.
type Value struct{ node *yaml.Node }

// An Entry is a key of a map. It is left out if its value is the zero Value.
type Entry struct {
	Key   string
	Value Value
	// Above is a comment on the lines before it.
	Above string
}

// Text returns a name or an expression, in quotes only if it needs them.
func Text(text string) Value {
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: text}
	if _, err := ParseNumber(text); err != nil {
		n.Tag = "!!str"
	}
	return Value{n}
}

// Flag returns true or false.
func Flag(on bool) Value {
	var n yaml.Node
	_ = n.Encode(on) // a bool cannot fail
	return Value{&n}
}

// List returns the items, each on its own line.
func List(items ...Value) Value {
	n := &yaml.Node{Kind: yaml.SequenceNode}
	for _, item := range items {
		n.Content = append(n.Content, item.node)
	}
	return Value{n}
}

// Map returns the entries in their order, or the zero Value if none has a value.
func Map(entries ...Entry) Value {
	n := &yaml.Node{Kind: yaml.MappingNode}
	for _, e := range entries {
		if e.Value.node != nil {
			key := Text(e.Key).node
			key.HeadComment = e.Above
			n.Content = append(n.Content, key, e.Value.node)
		}
	}
	if len(n.Content) == 0 {
		return Value{}
	}
	return Value{n}
}

// Inline puts a list or a map on one line.
func (v Value) Inline() Value {
	if v.node != nil {
		v.node.Style = yaml.FlowStyle
	}
	return v
}

// Commented ends the line of a text, or of an inline value, with a comment.
func (v Value) Commented(comment string) Value {
	v.node.LineComment = comment
	return v
}

// YAML returns the file whose whole content is v.
func (v Value) YAML() ([]byte, error) {
	var out bytes.Buffer
	enc := yaml.NewEncoder(&out)
	enc.SetIndent(2)
	err := errors.Join(enc.Encode(v.node), enc.Close())
	return out.Bytes(), err
}

// ReadUnwritten is Read for a job whose tables are not on disk either. They are keyed by the paths that it gives.
func ReadUnwritten(path string, content []byte, tables map[string][]byte) (*Job, error) {
	root, failure := parse(content, origin{file: path})
	if failure != nil {
		return nil, failure
	}
	job, failure := build(root, path, tables)
	if failure != nil {
		return nil, failure
	}
	return job, nil
}
