package ensemble

import "github.com/sonde-oed/sonde/pkg/internal/dense"

// A response is how the predictions of a choice vary over a sample.
type response struct {
	reading
	// predicted holds those of all the observations, and centre their mean.
	predicted dense.Matrix
	centre    []float64
	// signal holds the deviations of those that are read, in units of the noise.
	signal dense.Matrix
	// linear is nil unless white points show that the signal is linear.
	linear *linearPart
}

// maxBend is the summed variance, in units of the noise, that a model may have beside its linear part. Its D then lies
// within half of that of the closed form.
const maxBend = 0.002

func (p *planner) responseOf(s sample, c choice) response {
	noise, r := p.Env.Problem.Noise, response{reading: p.readingOf(c), predicted: s.at(c.design)}
	centre, changes := deviations(r.predicted, s.w)
	r.centre, r.signal = centre, informed(noise, r.reading, changes, centre)
	if s.white.Rows > 0 && noise.Additive() {
		if part := linearPartOf(r.signal, s.white); part.left < maxBend {
			r.linear = &part
		}
	}
	return r
}
