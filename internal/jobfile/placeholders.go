package jobfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/nearest"
)

// maxPlaceholders allows one for every parameter, design variable and observation.
const maxPlaceholders = maxParameters + 2*maxNames

// A Placeholder is a value that stands in until the user gives their own.
type Placeholder struct {
	// Path is as --set takes it.
	Path string
	// Line counts from 1, and is 0 if no file holds the value.
	Line int
}

// readPlaceholders comes before any other reader has filled in a default. A path that leads nowhere is dropped,
// since its entry has been removed, and so is one whose value an override has replaced.
func (b *builder) readPlaceholders() {
	f := b.root.get("placeholders")
	if !f.given() {
		return
	}
	items := f.list("[parameters.rate.prior]", 0, maxPlaceholders)
	f.children = nil
	for _, item := range items {
		n := b.root.node
		for step := range strings.SplitSeq(item.string(), ".") {
			if n != nil {
				n = n.part(step)
			}
		}
		if n == nil || n.kind == nullKind || n.overridden() {
			continue
		}
		f.children = append(f.children, item.node)
		b.job.Placeholders = append(b.job.Placeholders, Placeholder{item.text, n.line})
	}
	if len(f.children) == 0 {
		f.kind = nullKind
	}
}

// overridden reports whether an override has set n, or a part of it.
func (n *node) overridden() bool {
	return n.set != "" || slices.ContainsFunc(n.children, (*node).overridden)
}

// Warnings returns those that every result of the job must carry.
func (j *Job) Warnings() []string {
	if len(j.Placeholders) == 0 {
		return nil
	}
	var paths []string
	for _, p := range j.Placeholders {
		paths = append(paths, p.Path)
	}
	return []string{fmt.Sprintf("the result rests on placeholders: %s; put in your own values, and remove the key placeholders", nearest.List(paths))}
}
