package ensemble

import (
	"fmt"
	"slices"
)

// Experiments that agree to keyDigits count as one.
const keyDigits = 14

func key(experiment []float64) string { return fmt.Sprintf("%.*g", keyDigits, experiment) }

// An index finds experiments in a list of them.
type index struct {
	settings int
	places   map[string]int
}

// indexOf takes experiments of so many settings, one after another. Of equal ones it keeps the first.
func indexOf(designs []float64, settings int) index {
	x := index{settings, map[string]int{}}
	for j := len(designs)/settings - 1; j >= 0; j-- {
		x.places[key(designs[j*settings:][:settings])] = j
	}
	return x
}

// placesOf returns that of each experiment of a design, or -1.
func (x index) placesOf(design []float64) (places []int) {
	for experiment := range slices.Chunk(design, x.settings) {
		place, ok := x.places[key(experiment)]
		if !ok {
			place = -1
		}
		places = append(places, place)
	}
	return places
}
