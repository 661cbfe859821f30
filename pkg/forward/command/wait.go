package command

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// A program that does not flush looks like a slow one. So until a program has
// answered, its input is ended after a silence: a slow one answers in its own
// time, and one that does not flush answers promptly, as it exits.
const (
	firstPatience = time.Second
	promptly      = 500 * time.Millisecond
)

// startLimit is the least time allowed before a program reads its first line.
const startLimit = 5 * time.Minute

const flushCure = "flush standard output after each line: print(..., flush=True) in Python, fflush(stdout) in C, flush(6) in Fortran"

var (
	errUnflushed = errors.New("answers only when its input ends; read one line at a time, and " + flushCure)
	errOutOfStep = errors.New("printed a line of numbers that no input asked for, so its answers are out of step; print one such line a solve, and all else to standard error")
	errStopped   = errors.New("stopped without an answer")
	errQuitEarly = errors.New("exited when its input ended, in the middle of a solve")
)

// A wait is one exchange with a process.
type wait struct {
	*process
	timeout, patience           time.Duration
	began, inputEnded, answered time.Time
	// need explains the length of an answer.
	need string
}

func (w *wait) exchange(ctx context.Context, line []byte, out []float64) error {
	if len(w.replies) > 0 {
		return errOutOfStep
	}
	w.began = time.Now()
	// A full pipe must not hold up the timeout. A failed write shows as an exit.
	written := make(chan struct{})
	go func() { _, _ = w.stdin.Write(line); close(written) }()

	var starting, silence, deadline <-chan time.Time
	startClocks := func() {
		if starting = nil; w.timeout > 0 {
			deadline = time.After(w.timeout)
		}
		if w.patience > 0 {
			silence = time.After(w.patience)
		}
	}
	if w.used {
		startClocks()
	} else {
		w.used, starting = true, time.Tick(5*time.Millisecond)
	}
	for {
		select {
		case r, open := <-w.replies:
			if !open {
				return w.ended()
			}
			return w.accept(r, out)
		case <-starting:
			if isClosed(written) && unread(w.stdin) == 0 || time.Since(w.began) > startLimit {
				startClocks()
			}
		case <-silence:
			w.inputEnded = time.Now()
			w.stdin.Close()
		case <-deadline:
			if w.patience > 0 {
				return fmt.Errorf("gave no answer within the timeout of %v; raise it, or if the solve is done, %s", w.timeout, flushCure)
			}
			return fmt.Errorf("gave no answer within the timeout of %v", w.timeout)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (w *wait) accept(r reply, out []float64) error {
	w.answered = time.Now()
	switch {
	case r.err != nil:
		return r.err
	case len(r.values) != len(out):
		return fmt.Errorf("printed %d number(s) on a line, but %s: %q", len(r.values), w.need, shorten(r.text))
	case r.followed || unread(w.stdin) > 1:
		return errOutOfStep
	}
	copy(out, r.values)
	return nil
}

// ended says why the output ended without an answer.
func (w *wait) ended() error {
	select {
	case <-w.exited:
	case <-time.After(grace):
		return errors.New("closed its standard output without an answer")
	}
	switch state := w.cmd.ProcessState; {
	case !state.Success():
		return fmt.Errorf("%w (%v)", errStopped, state)
	case !w.inputEnded.IsZero() && w.chatter.empty():
		return errQuitEarly
	}
	return errors.New("exited without an answer; it must print a line of numbers alone for each line that it reads, until its input ends")
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
