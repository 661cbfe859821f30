package umbridge

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/pkg/forward"
)

// errAgain ends an attempt that has shown nothing of its input.
var errAgain = errors.New("try again")

// A history is what has befallen the calls at one input. It outlasts a solve that fails or
// gives up, since the input will be back.
type history struct {
	breakHistory
	timeoutHistory
}

// A solve is one call of Model.Solve, or one row or column of a Jacobian.
type solve struct {
	*Model
	history
	ctx context.Context
	in  input
	// waiter may be nil, and said and queued are what it last heard.
	waiter forward.Waiter
	said   string
	queued bool
}

// Solve implements forward.Model. Each URL's sizes are checked before its first solve. An
// error is the model's own, or shows that the input is too slow or crashes its server, unless
// it matches forward.ErrUnavailable.
func (m *Model) Solve(ctx context.Context, design, params, out []float64) error {
	if err := m.checkSizes(design, params, len(out)); err != nil {
		return err
	}
	values, err := m.answerTo(ctx, input{design: slices.Clone(design), params: slices.Clone(params)})
	for i, x := range values {
		out[i] = float64(x)
	}
	return err
}

func (m *Model) checkSizes(design, params []float64, observations int) error {
	if o := m.options; m.invalid == nil && (len(design) != o.Design || len(params) != o.Parameters || observations != o.Observations) {
		return fmt.Errorf("a solve has %d design value(s), %d parameter(s) and %d observation(s), but the options say %d, %d and %d",
			len(design), len(params), observations, o.Design, o.Parameters, o.Observations)
	}
	return m.invalid
}

// answerTo calls servers until one has answered the input, or it has failed.
func (m *Model) answerTo(ctx context.Context, in input) ([]number, error) {
	v := &solve{Model: m, ctx: ctx, in: in, waiter: forward.WaiterOf(ctx)}
	v.recall()
	defer v.remember()
	defer v.say(nil)
	defer v.setQueued(false)
	values, err := v.attempt()
	for errors.Is(err, errAgain) {
		values, err = v.attempt()
	}
	return values, err
}

func (v *solve) recall() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.histories) > 0 {
		key := v.in.key()
		v.history = v.histories[key]
		delete(v.histories, key)
	}
}

func (v *solve) remember() {
	if v.history != (history{}) {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.histories[v.in.key()] = v.history
	}
}

// attempt calls a server once with the input.
func (v *solve) attempt() ([]number, error) {
	v.setQueued(true)
	if f, err := v.awaitFirstAnswer(); err != nil {
		return nil, err
	} else if f != nil {
		return v.conclude(f)
	}
	if err := v.backOff(); err != nil {
		return nil, err
	}
	p, err := v.acquire()
	if err != nil {
		return nil, err
	}
	defer p.release()
	if err := v.proveWell(p); err != nil {
		return nil, err
	}
	v.setQueued(false)
	call := v.callPlain
	if p.marker != nil && v.overdue {
		call = v.callMarked
	}
	f, err := call(p)
	if err != nil {
		return nil, err
	}
	return v.conclude(f)
}

// conclude returns what a call that has ended says of the input.
func (v *solve) conclude(f *flight) ([]number, error) {
	if faultOf(f.err) != noFault {
		return nil, v.judgeBreak(f)
	}
	v.mu.Lock()
	v.mishaps += v.breaks
	v.mu.Unlock()
	v.history = history{}
	if f.err != nil {
		return nil, v.failure(f.server, f.err)
	}
	return f.values, nil
}

// failure returns an error with its server and its input.
func (v *solve) failure(s *server, err error) error {
	shown := fmt.Sprint([][]float64{v.in.design, v.in.params})
	if config, bad := v.configFor(v.in.design); bad == nil && len(v.options.DesignKeys) > 0 {
		shown = fmt.Sprintf("[%v], config: %s", v.in.params, config)
	}
	return fmt.Errorf("%w\n  input: %s", s.named(err), shown)
}
