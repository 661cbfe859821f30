package run

import (
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"math"
	"slices"
	"strconv"
)

// A historyDigest is the SHA-256 digest of some numbers as package fmt prints their list, which is how stored
// checkpoints name them. It never changes, and the zero value is that of no numbers.
type historyDigest struct {
	numbers []float64
	// state has taken in all but the closing bracket.
	state hash.Cloner
}

func (d historyDigest) open() hash.Cloner {
	if d.state == nil {
		state := sha256.New().(hash.Cloner)
		state.Write([]byte{'['})
		return state
	}
	state, _ := d.state.Clone() // that of SHA-256 does not fail
	return state
}

// extended returns the digest of other numbers, and is quick if they begin with its own.
func (d historyDigest) extended(numbers []float64) historyDigest {
	same := func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }
	if len(numbers) < len(d.numbers) || !slices.EqualFunc(numbers[:len(d.numbers)], d.numbers, same) {
		d = historyDigest{}
	}
	var text []byte
	for i := len(d.numbers); i < len(numbers); i++ {
		if i > 0 {
			text = append(text, ' ')
		}
		text = strconv.AppendFloat(text, numbers[i], 'g', -1, 64)
	}
	state := d.open()
	state.Write(text)
	return historyDigest{numbers, state}
}

func (d historyDigest) String() string {
	state := d.open()
	state.Write([]byte{']'})
	return hex.EncodeToString(state.Sum(nil))
}
