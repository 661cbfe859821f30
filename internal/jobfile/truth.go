package jobfile

import "fmt"

func (b *builder) readTruth() {
	f := b.root.get("truth")
	if !f.given() {
		return
	}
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
	for _, param := range b.study.Parameters {
		value := f.get(param.Name)
		x := value.number()
		checkSupport(value, x, param.Prior)
		b.study.Truth = append(b.study.Truth, x)
	}
}
