package jobfile

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// maxParameters bounds the parameters, and maxNames the design variables and the
	// observations, each after size is expanded.
	maxParameters, maxNames = 10_000, 1000
	maxNameLength           = 100
)

// names lists one kind of variable.
type names struct {
	all []string
	// places holds that of each in all.
	places map[string]int
	// groups holds the members of each entry that has a size.
	groups map[string][]string
}

func (n names) has(name string) bool {
	_, ok := n.places[name]
	return ok
}

// An entryReader reads an entry that declares the members.
type entryReader func(entry field, members []string)

// readEntries reads a list of {name, size, KEY}, which may also have the other keys. It may declare from least
// to most names.
func (b *builder) readEntries(list, key, example string, least, most int, read entryReader, others ...string) names {
	example = fmt.Sprintf("{name: x, %s: %s}", key, example)
	known := append([]string{"name", "size", key}, others...)
	found := names{places: map[string]int{}, groups: map[string][]string{}}
	for _, entry := range b.root.get(list).list("["+example+"]", least, most) {
		name := entry.object(example, known...).get("name")
		b.declare(name, name.string())
		members := []string{name.text}
		if size := entry.get("size"); size.given() {
			members = make([]string, size.integer(1, most))
			for i := range members {
				members[i] = name.text + strconv.Itoa(i+1)
				b.declare(name, members[i])
			}
			found.groups[name.text] = members
		}
		for i, member := range members {
			found.places[member] = len(found.all) + i
		}
		if found.all = append(found.all, members...); len(found.all) > most {
			entry.fail(fmt.Sprintf("more than %d names in %s", most, list), "make the job smaller")
		}
		if entry.failed() {
			break
		}
		read(entry, members)
	}
	return found
}

// declare checks a name that f declares. Names of all kinds must differ, since
// they meet in formulas and as columns of a CSV.
func (b *builder) declare(f field, name string) {
	switch first, taken := b.declared[name]; {
	case name == "" || name != strings.TrimSpace(name) || strings.ContainsFunc(name, unicode.IsControl):
		f.fail(quote(name)+" cannot be a name", "give one line of text with no space at either end")
	case utf8.RuneCountInString(name) > maxNameLength:
		f.fail("the name is too long", fmt.Sprintf("keep it within %d characters", maxNameLength))
	case taken:
		f.fail(fmt.Sprintf("the name %s is already used by %s", quote(name), strings.TrimSuffix(first.path, ".name")), "rename one of them")
	}
	b.declared[name] = f
}
