package jobfile

func (b *builder) readTruth() {
	f := b.root.get("truth")
	if !f.given() {
		return
	}
	for k, value := range b.parameterValues(f) {
		x := value.number()
		checkSupport(value, x, b.study.Parameters[k].Prior)
		b.study.Truth = append(b.study.Truth, x)
	}
}
