package dirt

import (
	"sync"

	"github.com/sonde-oed/sonde/pkg/internal/dense"
	"github.com/sonde-oed/sonde/pkg/internal/mdn"
)

// A network is the Knothe-Rosenblatt map of an autoregressive mixture density network.
type network struct {
	model *mdn.Model
	pool  sync.Pool
}

func (n *network) arrays(given, dim int) [][]float64 {
	return tagged(networkTag, given, dim, n.model.Arrays())
}

type networkStepper struct {
	*network
	normalMixtures
	conditioner *mdn.Conditioner
}

func (n *network) stepper() stepper {
	if s, ok := n.pool.Get().(*networkStepper); ok {
		return s
	}
	return &networkStepper{n, newNormalMixtures(mdn.Parts), n.model.Conditioner(block)}
}

func (s *networkStepper) release() { s.pool.Put(s) }

func (s *networkStepper) start(given dense.Matrix) { s.conditioner.Start(given) }

func (s *networkStepper) branch(k int, parents []int) { s.conditioner.Branch(k, parents) }

func (s *networkStepper) step(k int, z, logSlope []float64, inverse bool) {
	s.conditioner.Mixtures(k, s.weights[:len(z)*mdn.Parts], s.means, s.scales)
	x, r := s.move(z, logSlope, inverse)
	s.conditioner.Observe(k, x, r)
}
