package jobs

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// reusedPrefix begins the name of a file with the solves of another job.
const reusedPrefix = "reused-"

// offer returns the solves that the record has from other jobs. The ledger then answers with them too.
func (l *ledger) offer(ctx context.Context) (offer []oed.Solves, err error) {
	names, err := l.record.List(ctx, reusedPrefix)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if !strings.HasSuffix(name, store.Ext) {
			continue // a file of the user's
		}
		blocks, err := l.read(ctx, name)
		if err != nil {
			return nil, err
		}
		l.learn(blocks, "") // the offer keeps them in memory
		offer = append(offer, offerOf(blocks)...)
	}
	return append(offer, l.unstored...), nil
}

func offerOf(blocks []codec.Solves) (offer []oed.Solves) {
	for _, b := range blocks {
		offer = append(offer, oed.Solves{Designs: b.Designs, Rows: b.Rows, Answers: b.Answers})
	}
	return offer
}

// takeReused stores those of another job's solves that the ledger lacks, and reports whether there were any.
func (l *ledger) takeReused(ctx context.Context, name string, solves []solve) (bool, error) {
	if err := l.load(ctx); err != nil {
		return false, err
	}
	solves = slices.DeleteFunc(solves, func(s solve) bool {
		_, known := l.find(designsKey(s.designs).with(s.row))
		return known
	})
	if !slices.ContainsFunc(solves, solve.finite) {
		return false, nil
	}
	blocks := blocksOf(solves)
	l.learn(blocks, "")
	if l.record == store.Discard {
		l.unstored = append(l.unstored, offerOf(blocks)...)
	}
	frame, err := codec.EncodeSolves(blocks)
	if err != nil {
		return false, err
	}
	return true, l.record.Write(ctx, name, frame)
}

// sorted returns the solves of a ledger that has room for all, by their shape and key. Those with equal
// designs share them.
func (l *ledger) sorted() []solve {
	type keyed struct {
		solve
		designsKey, key solveKey
	}
	var all []keyed
	l.mu.Lock()
	for key, s := range l.known {
		all = append(all, keyed{s.solve, designsKey(s.designs), key})
	}
	l.mu.Unlock()
	slices.SortFunc(all, func(a, b keyed) int {
		return cmp.Or(bytes.Compare(a.designsKey[:], b.designsKey[:]), len(a.row)-len(b.row), bytes.Compare(a.key[:], b.key[:]))
	})
	solves := make([]solve, len(all))
	for i, k := range all {
		if solves[i] = k.solve; i > 0 && k.designsKey == all[i-1].designsKey {
			solves[i].designs = solves[i-1].designs
		}
	}
	return solves
}
