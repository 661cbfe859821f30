package lanes

// A Function is worked out one lane at a time. Functions of the same name must be the same.
type Function struct {
	Name string
	Eval func(x, y float64) float64
	// Vector, if set, is Eval in every lane at once, for a function of x alone. dst may be x.
	Vector func(dst, x *[Width]float64)
	// DX and DY are its partial derivatives. One that is nil is 0.
	DX, DY func(x, y float64) float64
}

// Call returns f(x, y).
func (b *Builder) Call(f Function, x, y Value) Value {
	return b.define(node{kind: called, args: []Value{x, y}, function: f})
}

func (f Function) partials(b *Builder, x, y Value) (dx, dy Value) {
	partial := func(suffix string, eval func(x, y float64) float64) Value {
		if eval == nil {
			return b.Constant(0)
		}
		return b.Call(Function{Name: f.Name + suffix, Eval: eval}, x, y)
	}
	return partial("/dx", f.DX), partial("/dy", f.DY)
}
