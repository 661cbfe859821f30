package expr

// Names lists variables, and finds each in constant time. The zero value has none.
type Names struct {
	list   []string
	places map[string]int
}

// NewNames indexes a list, which must not change. A name that is repeated has its first place.
func NewNames(list []string) Names {
	n := Names{list, make(map[string]int, len(list))}
	for i, name := range list {
		if !n.Has(name) {
			n.places[name] = i
		}
	}
	return n
}

// Place returns that of a name in the list.
func (n Names) Place(name string) (i int, ok bool) {
	i, ok = n.places[name]
	return i, ok
}

// Has reports whether a name is in the list.
func (n Names) Has(name string) bool {
	_, ok := n.places[name]
	return ok
}
