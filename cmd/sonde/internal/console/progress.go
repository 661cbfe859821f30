// Package console writes for people: progress while a job runs, and then its
// answer in plain words.
package console

import (
	"fmt"
	"io"
	"math"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/sonde-oed/sonde/coordinator"
	"github.com/sonde-oed/sonde/internal/printable"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	redrawEvery = 100 * time.Millisecond
	// logEvery is the longest that a log goes without a line. One that is stored waits up to one part in
	// storedShare of its age, so that it stays short.
	logEvery, storedShare = 4 * time.Second, 20
	// stillAfter is the time without an event from which a line says how long that has been.
	stillAfter = 2 * time.Second
	eraseLine  = "\r\x1b[K"
)

// Progress shows what a job is doing. A terminal gets a line that is redrawn,
// and anything else gets a few plain lines. It is safe for concurrent use.
type Progress struct {
	w printable.Writer
	// width returns the terminal's columns. It is nil for a log.
	width func() int
	now   func() time.Time
	// stored is when a log that is stored began. Else it is zero.
	stored time.Time

	mu   sync.Mutex
	live string // the line on the terminal
	last oed.Event
	// shown is when a line was last written, and heard when the last event came.
	shown, heard time.Time
}

// NewProgress returns a Progress that writes to w.
func NewProgress(w io.Writer) *Progress {
	p := &Progress{w: printable.NewWriter(w), now: time.Now, shown: time.Now(), heard: time.Now()}
	if f, ok := p.w.Raw.(*os.File); ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" {
		p.width = func() int {
			if columns, _, err := term.GetSize(int(f.Fd())); err == nil && columns > 0 {
				return columns
			}
			return 80
		}
	}
	return p
}

// NewStoredProgress returns a Progress for a log that is stored.
func NewStoredProgress(w io.Writer) *Progress {
	p := NewProgress(w)
	p.stored = p.now()
	return p
}

// Event shows an event, unless the last was too recent to make it news.
func (p *Progress) Event(e oed.Event) {
	if e.Notice != "" {
		p.Log("warning: " + e.Notice)
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	newPhase := e.Stage != p.last.Stage || e.Phase != p.last.Phase || e.Layer > 0 && p.last.Layer == 0
	layerDone := e.Beta > 0 && e.Layer > 0 // particles are tempered too, but have no layers
	p.last, p.heard = e, p.now()
	if line := Describe(e, coordinator.Activity{}); layerDone {
		p.erase()
		fmt.Fprintln(p.w, line)
		p.shown = p.now()
	} else if newPhase || p.due() {
		p.show(line)
	}
}

// due reports whether it is time for another line.
func (p *Progress) due() bool {
	quiet := p.now().Sub(p.shown)
	if p.width != nil {
		return quiet >= redrawEvery || p.live == ""
	}
	return quiet >= logEvery && (p.stored.IsZero() || quiet >= p.now().Sub(p.stored)/storedShare)
}

func (p *Progress) show(line string) {
	if p.shown = p.now(); p.width == nil {
		fmt.Fprintln(p.w, line)
		return
	}
	p.live = line
	p.draw()
}

// Pulse shows what is going on between events, if it is time for a line.
func (p *Progress) Pulse(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	still := p.now().Sub(p.heard)
	if still >= stillAfter {
		line += " (" + duration(math.Round(still.Seconds())) + ")"
	}
	if still >= pulseEvery && p.due() {
		p.show(line)
	}
}

// pulseEvery is how often KeepPulsing asks what is going on.
const pulseEvery = 250 * time.Millisecond

// KeepPulsing calls Pulse with what line returns, until it is stopped.
func (p *Progress) KeepPulsing(line func() string) (stop func()) {
	stopped := make(chan struct{})
	var pulsing sync.WaitGroup
	pulsing.Go(func() {
		for tick := time.Tick(pulseEvery); ; {
			select {
			case <-stopped:
				return
			case <-tick:
				p.Pulse(line())
			}
		}
	})
	return func() {
		close(stopped)
		pulsing.Wait()
	}
}

// Log writes a line that stays.
func (p *Progress) Log(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	live := p.live
	p.erase()
	fmt.Fprintln(p.w, line)
	if p.live = live; live != "" {
		p.draw()
	}
}

// Clear removes the live line.
func (p *Progress) Clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
}

// draw stops short of the last column: a line that wraps cannot be erased.
func (p *Progress) draw() {
	fmt.Fprintf(p.w.Raw, "%s%.*s", eraseLine, p.width()-1, printable.Line(p.live))
}

func (p *Progress) erase() {
	if p.live != "" {
		fmt.Fprint(p.w.Raw, eraseLine)
		p.live = ""
	}
}
