package jobfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// override applies one PATH=VALUE to the tree.
func override(root *node, set string) *Error {
	from := origin{file: root.file, set: set}
	path, text, _ := strings.Cut(set, "=")
	steps := strings.Split(strings.TrimSpace(path), ".")
	if set == "" {
		from.set = `""`
	}
	if strings.TrimSpace(text) == "" || slices.Contains(steps, "") {
		return from.failure("", "not of the form PATH=VALUE", "write it like criterion=A, or truth=null to remove a key")
	}
	if len(steps) > maxDepth {
		return tooDeep(&node{origin: from})
	}
	value, failure := parse([]byte(text), from)
	if failure != nil {
		return failure
	}
	n := root
	for i, step := range steps {
		if n, failure = descend(n, step, strings.Join(steps[:i], "."), from); failure != nil {
			return failure
		}
	}
	value.key = n.key
	*n = *value
	return nil
}

// descend returns the child of n, at path, that step names. It makes a key or
// a map that is missing.
func descend(n *node, step, path string, from origin) (*node, *Error) {
	if n.kind == nullKind {
		if _, err := strconv.Atoi(step); err == nil {
			return nil, from.failure(path, "the job has no such list", "check the name, or set the whole list")
		}
		n.kind, n.origin = mapKind, from
	}
	switch n.kind {
	case mapKind:
		if n.child(step) == nil {
			n.children = append(n.children, &node{origin: from, key: step})
		}
		return n.child(step), nil
	case listKind:
		item := n.part(step)
		if item == nil {
			return nil, from.failure(path, fmt.Sprintf("this list of %d has no entry %s", len(n.children), quote(step)),
				"count its entries from 0, or use an entry's name")
		}
		return item, nil
	}
	return nil, from.failure(path, fmt.Sprintf("%s has no part %s", n.describe(), quote(step)), "set "+path+" as a whole")
}

// part returns the child that a step of a path names, or nil. That of a list goes by its index or its name.
func (n *node) part(step string) *node {
	if n.kind != listKind {
		return n.child(step)
	}
	index, err := strconv.Atoi(step)
	if err != nil {
		index = slices.IndexFunc(n.children, func(item *node) bool {
			name := item.child("name")
			return name != nil && name.text == step
		})
	}
	if index < 0 || index >= len(n.children) {
		return nil
	}
	return n.children[index]
}
