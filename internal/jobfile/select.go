package jobfile

import "fmt"

// readSelect reads how many of the observations a stage measures.
func (b *builder) readSelect() {
	f, n := b.root.get("select"), len(b.observations.all)
	switch {
	case !f.given():
	case f.kind != textKind:
		f.mismatch("a count", fmt.Sprintf("give how many of the %d observations to measure; sonde eval --select scores named ones", n))
	default:
		b.study.Select = f.integer(1, n)
	}
}

// checkEmptyDesign refuses a job without design variables that has nothing to choose, or that limits them.
func (b *builder) checkEmptyDesign() {
	if len(b.design.all) > 0 {
		return
	}
	if !b.root.get("select").given() {
		b.root.get("design").fail("is empty, so there is nothing to choose",
			"list a variable like {name: x, range: [0, 1]}, or choose among the observations with select")
	}
	for _, key := range []string{"candidates", "constraints", "price"} {
		if f := b.root.get(key); f.given() {
			f.fail("needs a design variable", "remove it")
		}
	}
}
