package jobfile

import "fmt"

// readNominal reads the default values of parameters for a solve. The study gets them too, if they are all there and within the prior.
func (b *builder) readNominal() {
	f := b.root.get("nominal")
	if !f.given() {
		return
	}
	b.job.Nominal = map[string]float64{}
	for _, value := range b.parameterValues(f) {
		if value.given() {
			b.job.Nominal[value.key] = value.number()
		}
	}
	for _, p := range b.study.Parameters {
		x, given := b.job.Nominal[p.Name]
		var outside *Error
		if checkSupport(field{node: f.node, first: &outside}, x, p.Prior); !given || outside != nil {
			b.study.Nominal = nil
			break
		}
		b.study.Nominal = append(b.study.Nominal, x)
	}
	f.dropIfEmpty()
}

// parameterValues returns the entry of each parameter in a map, given or not.
func (b *builder) parameterValues(f field) (values []field) {
	p := b.parameters
	f.object(fmt.Sprintf("{%s: 0.5}", p.all[0]), append(keys(p.groups), p.all...)...)
	// The normal form has a key for each member of a group.
	for _, group := range keys(p.groups) {
		whole, members := f.get(group), p.groups[group]
		if !whole.given() {
			continue
		}
		for i, item := range whole.list("[0.5, 1, …]", len(members), len(members)) {
			member := f.get(members[i])
			if member.given() {
				member.fail("the value is also in the list "+group, fmt.Sprintf("keep one (with --set, change %s)", item.path))
			}
			member.origin = item.origin
			member.setNumber(item.number())
		}
		whole.kind = nullKind
	}
	for _, name := range p.all {
		values = append(values, f.get(name))
	}
	return values
}
