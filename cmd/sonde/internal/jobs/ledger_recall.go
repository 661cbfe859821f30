package jobs

import (
	"context"
	"maps"
	"slices"

	"github.com/sonde-oed/sonde/internal/store"
)

// heldNumbers bounds the solves that a ledger keeps whole in memory. It reads the rest from their files.
const heldNumbers = 1 << 21

// An entry is what a ledger keeps in memory of a solve. Once its room is used up that lacks the row, and
// also the answer if a file has it.
type entry struct {
	solve
	// file is the name of that file, and place the number of the solve there.
	file  string
	place int
}

// detached returns a copy that does not keep a whole request or answer alive.
func (s solve) detached() solve {
	s.row, s.answer = slices.Clone(s.row), slices.Clone(s.answer)
	return s
}

// entryFor returns that of a solve at a place in a file, which may be "". The caller holds mu.
func (l *ledger) entryFor(s solve, file string, place int) entry {
	switch {
	case l.room > 0:
		l.room -= s.size()
		return entry{solve: s.detached()}
	case file != "":
		return entry{file: file, place: place}
	}
	s.row = nil
	return entry{solve: s}
}

// release forgets the answers that have been written to a file, from a place on, unless they are held whole.
func (l *ledger) release(written []keyedSolve, file string, first int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, s := range written {
		switch e := l.known[s.key]; {
		case e.row != nil:
		case l.record == store.Discard: // memory is all that there is
			l.known[s.key] = entry{solve: e.detached()}
		default:
			l.known[s.key] = entry{file: file, place: first + i}
		}
	}
}

// recall shows found the answer and the counts of each solve that the ledger has, with the place of its key.
// It reads each file at most once.
func (l *ledger) recall(ctx context.Context, keys []solveKey, found func(i int, s solve)) error {
	type wanted struct{ i, place int }
	stored := map[string][]wanted{}
	for i, key := range keys {
		switch e, ok := l.find(key); {
		case e.file != "":
			stored[e.file] = append(stored[e.file], wanted{i, e.place})
		case ok:
			found(i, e.solve)
		}
	}
	for _, file := range slices.Sorted(maps.Keys(stored)) {
		l.files.Lock()
		blocks, err := l.read(ctx, file)
		l.files.Unlock()
		if err != nil {
			return err
		}
		solves := solvesOf(blocks)
		for _, w := range stored[file] {
			if w.place < len(solves) && solves[w.place].key == keys[w.i] {
				found(w.i, solves[w.place].solve)
			}
		}
	}
	return nil
}

// held returns the solves that are whole in memory, in no order. Those are the first, and at least one if
// there are any.
func (l *ledger) held() (solves []solve) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.known {
		if e.row != nil {
			solves = append(solves, e.solve)
		}
	}
	return solves
}
