package jobs

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/internal/matrix"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	solvesPrefix = "solves-"
	// gradientsPrefix begins the files of a second ledger, whose solves are rows of OpGradient requests. In
	// place of designs they have one row, with the numbers of the outputs.
	gradientsPrefix = "gradients-"
	// pageNumbers is the size, in numbers, at which a file of solves is closed. Until
	// then each flush writes it anew, so that slow solves do not take a file each.
	pageNumbers = 1 << 17
)

// A solve is one row of an OpSolve request, and its answer. Only an input that failed in another job
// has one that is not finite.
type solve struct {
	designs        *mat.Dense
	row, answer    []float64
	calls, retries int64
}

// A solveKey is a digest of the bits of a solve's inputs.
type solveKey [sha256.Size]byte

type keyedSolve struct {
	solve
	key solveKey
}

// designsKey returns the key of a request's Designs, which may be nil.
func designsKey(designs *mat.Dense) (key solveKey) {
	for i := range matrix.Rows(designs) {
		key = key.with(designs.RawRowView(i))
	}
	return key
}

func (k solveKey) with(row []float64) solveKey {
	bits := append(make([]byte, 0, len(k)+8*len(row)), k[:]...)
	for _, x := range row {
		bits = binary.LittleEndian.AppendUint64(bits, math.Float64bits(x))
	}
	return sha256.Sum256(bits)
}

// A ledger holds the true solves of a record. It is safe for concurrent use.
type ledger struct {
	record store.Record
	log    func(string)
	// prefix begins the names of its files.
	prefix string
	// unstored holds the solves of other jobs if the record keeps nothing.
	unstored []oed.Solves

	mu      sync.Mutex
	known   map[solveKey]entry
	pending []keyedSolve // not yet in page
	room    int          // for more numbers in known

	// files is held while the record is read or written, and guards the rest.
	files  sync.Mutex
	loaded bool
	page   []solve // the content of the open file
	number int     // of the open file
}

func newLedger(record store.Record, log func(string)) *ledger {
	return &ledger{record: record, log: log, prefix: solvesPrefix, known: map[solveKey]entry{}, room: heldNumbers, number: 1}
}

func (l *ledger) fileName(number int) string {
	return fmt.Sprintf("%s%06d%s", l.prefix, number, store.Ext)
}

// load reads the record's solves, unless that is done.
func (l *ledger) load(ctx context.Context) error {
	l.files.Lock()
	defer l.files.Unlock()
	if l.loaded {
		return nil
	}
	names, err := l.record.List(ctx, l.prefix)
	if err != nil {
		return err
	}
	for _, name := range names {
		var number int
		if _, err := fmt.Sscanf(name, l.prefix+"%d", &number); err != nil || name != l.fileName(number) {
			continue // a file of the user's
		}
		l.number = max(l.number, number+1)
		blocks, err := l.read(ctx, name)
		if err != nil {
			return err
		}
		l.learn(blocks, name)
	}
	if l.prefix == solvesPrefix {
		if _, err := l.offer(ctx); err != nil {
			return err
		}
	}
	l.loaded = true
	return nil
}

// read returns the solves in a file. It removes one that is damaged.
func (l *ledger) read(ctx context.Context, name string) (blocks []codec.Solves, err error) {
	frame, err := l.record.Read(ctx, name)
	if err == nil {
		if blocks, err = codec.DecodeSolves(frame); err != nil {
			err = fmt.Errorf("%s: %w", name, err)
		}
	}
	if lost(err) {
		l.log(err.Error() + "; its solves will run again where they are needed")
		if err = l.record.Remove(ctx, name); errors.Is(err, store.ErrReadOnly) {
			err = nil
		}
	}
	return blocks, err
}

// learn takes in the finite solves of some blocks, which lie in a file unless that is "".
func (l *ledger) learn(blocks []codec.Solves, file string) {
	solves := solvesOf(blocks)
	l.mu.Lock()
	defer l.mu.Unlock()
	for place, s := range solves {
		if s.finite() && l.known[s.key].row == nil {
			l.known[s.key] = l.entryFor(s.solve, file, place)
		}
	}
}

// empty reports whether there are no solves.
func (l *ledger) empty() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.known) == 0
}

func (l *ledger) find(key solveKey) (entry, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	e, ok := l.known[key]
	return e, ok
}

// add takes a solve, which the next flush makes durable.
func (l *ledger) add(key solveKey, s solve) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.known[key], l.pending = l.entryFor(s, "", 0), append(l.pending, keyedSolve{s, key})
}

// flush makes the solves added so far durable.
func (l *ledger) flush(ctx context.Context) error {
	l.files.Lock()
	defer l.files.Unlock()
	l.mu.Lock()
	fresh := l.pending
	l.pending = nil
	l.mu.Unlock()

	numbers := 0
	for _, s := range l.page {
		numbers += s.size()
	}
	written := 0
	for i, s := range fresh {
		l.page, numbers = append(l.page, s.detached()), numbers+s.size()
		if numbers < pageNumbers && i+1 < len(fresh) {
			continue
		}
		frame, err := codec.EncodeSolves(blocksOf(l.page))
		if err == nil {
			err = l.record.Write(ctx, l.fileName(l.number), frame)
		}
		if err != nil {
			return err
		}
		l.release(fresh[written:i+1], l.fileName(l.number), len(l.page)-(i+1-written))
		clear(fresh[written : i+1])
		if written = i + 1; numbers >= pageNumbers {
			l.page, l.number, numbers = nil, l.number+1, 0
		}
	}
	return nil
}

func (s solve) finite() bool { return !floats.HasNaN(s.answer) }

func (s solve) size() int { return len(s.row) + len(s.answer) + 2 }

// blocksOf makes a block of each run of solves that have one shape and share their
// designs.
func blocksOf(solves []solve) (blocks []codec.Solves) {
	for len(solves) > 0 {
		first := solves[0]
		n := slices.IndexFunc(solves, func(s solve) bool { return s.designs != first.designs || len(s.row) != len(first.row) })
		if n < 0 {
			n = len(solves)
		}
		b := codec.Solves{
			Designs: first.designs, Rows: mat.NewDense(n, len(first.row), nil),
			Answers: mat.NewDense(n, len(first.answer), nil), Counts: mat.NewDense(n, 2, nil),
		}
		for i, s := range solves[:n] {
			b.Rows.SetRow(i, s.row)
			b.Answers.SetRow(i, s.answer)
			b.Counts.SetRow(i, []float64{float64(s.calls), float64(s.retries)})
		}
		blocks, solves = append(blocks, b), solves[n:]
	}
	return blocks
}

// solvesOf is the inverse of blocksOf.
func solvesOf(blocks []codec.Solves) (solves []keyedSolve) {
	for _, b := range blocks {
		designs := designsKey(b.Designs)
		for i := range matrix.Rows(b.Rows) {
			s := solve{b.Designs, b.Rows.RawRowView(i), b.Answers.RawRowView(i), int64(b.Counts.At(i, 0)), int64(b.Counts.At(i, 1))}
			solves = append(solves, keyedSolve{s, designs.with(s.row)})
		}
	}
	return solves
}
