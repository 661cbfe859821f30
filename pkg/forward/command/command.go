// Package command makes a model of a program in any language.
//
// The program is long-lived. For each solve it reads one line, the design values
// and then the parameters, and prints one line of observations. Lines that are
// not numbers are passed over. It must exit when its input ends.
//
// A program with [Options].Gradients also reads lines that begin with the word
// "gradients", a count and that many numbers of observations, from 0. It answers with one
// line: the gradient of each in the parameters, in turn.
package command

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

// Options say what to run.
type Options struct {
	// Command is the program and its arguments. No shell reads them.
	Command []string
	// Dir is where the program runs, and where a relative path to it starts. It
	// defaults to the working directory.
	Dir string
	// Timeout bounds one solve, unless it is 0.
	Timeout time.Duration
	// Gradients says that the program answers lines that ask for them.
	Gradients bool
}

// A Model keeps one process for each solve that is under way at the same time.
type Model struct {
	options Options

	mu   sync.Mutex
	all  map[*process]bool
	idle []*process
	// broken is why no solve can be trusted any more.
	broken error
	// unstartable is why a program that has never answered could not be started,
	// which spares the solves before retryAt the attempt.
	unstartable error
	retryAt     time.Time
	// patience is how long a silent program keeps its input open. It is 0 once
	// the program has shown that it flushes.
	patience time.Duration
}

// A program that is killed from outside is started again, up to freeKills times in one solve. After that
// the input is the likely cause, as when it takes too much memory.
const freeKills = 3

var errClosed = errors.New("the model is closed")

// New returns a model that starts its program at the first solve.
func New(o Options) *Model {
	return &Model{options: o, all: map[*process]bool{}, patience: firstPatience}
}

// Solve implements forward.Model. A process that fails is never used again.
func (m *Model) Solve(ctx context.Context, design, params, out []float64) error {
	return m.ask(ctx, formatLine(design, params), fmt.Sprintf("the job has %d observation(s)", len(out)), out)
}

// ask writes a process's answer to a line to out. need says why it must have that length.
func (m *Model) ask(ctx context.Context, line []byte, need string, out []float64) error {
	if len(m.options.Command) == 0 {
		return errors.New("the command is empty")
	}
	for suspect, kills := false, 0; ; {
		p, patience, err := m.take()
		if err != nil {
			return err
		}
		if p.used && isClosed(p.exited) { // it ended while idle, which says nothing of this input
			m.discard(p)
			continue
		}
		w := wait{process: p, timeout: m.options.Timeout, patience: patience, need: need}
		err = w.exchange(ctx, line, out)
		if w.inputEnded.IsZero() && err == nil {
			m.putBack(p)
			return nil
		}
		m.discard(p)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, errQuitEarly):
			m.setPatience(0)
			continue
		case errors.Is(err, errStopped) && killedFromOutside(p.cmd.ProcessState) && kills < freeKills:
			kills++
			continue
		case err == nil:
			m.setPatience(2*time.Since(w.began) + firstPatience)
			if w.answered.Sub(w.inputEnded) > promptly {
				return nil
			}
			if !suspect { // once may be chance
				suspect = true
				continue
			}
			err = errUnflushed
		}
		return m.explain(err, p, line)
	}
}

// explain adds the evidence to the failure of a stopped process, and keeps a
// failure that puts every answer in doubt.
func (m *Model) explain(cause error, p *process, line []byte) error {
	err := fmt.Errorf("%s %w\n  input: %s%s%s", filepath.Base(m.options.Command[0]), cause, shorten(string(line[:len(line)-1])),
		p.chatter.show("its standard output"), p.stderr.show("its standard error"))
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.broken == nil && (errors.Is(cause, errUnflushed) || errors.Is(cause, errOutOfStep)) {
		m.broken = err
	}
	return err
}

func (m *Model) take() (p *process, patience time.Duration, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.broken != nil {
		return nil, 0, m.broken
	}
	if n := len(m.idle); n > 0 {
		p, m.idle = m.idle[n-1], m.idle[:n-1]
		return p, m.patience, nil
	}
	if time.Now().Before(m.retryAt) {
		return nil, 0, m.unstartable
	}
	if p, err = start(m.options); err != nil {
		if m.patience > 0 {
			m.unstartable, m.retryAt = err, time.Now().Add(time.Second)
		}
		return nil, 0, err
	}
	m.all[p] = true
	return p, m.patience, nil
}

func (m *Model) putBack(p *process) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.idle, m.patience = append(m.idle, p), 0
}

func (m *Model) setPatience(d time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.patience > 0 {
		m.patience = d
	}
}

func (m *Model) discard(p *process) {
	p.stop(0)
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.all, p)
}

// Close ends the input of each process, gives it a moment to exit, and then
// kills it with all that it started.
func (m *Model) Close() error {
	m.mu.Lock()
	all := slices.Collect(maps.Keys(m.all))
	m.broken, m.idle = errClosed, nil
	m.mu.Unlock()
	var stopping sync.WaitGroup
	for _, p := range all {
		stopping.Go(func() { p.stop(grace) })
	}
	stopping.Wait()
	return nil
}
