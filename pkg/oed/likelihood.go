package oed

import (
	"math"

	"github.com/sonde-oed/sonde/internal/dense"
)

// A likelihood is the noise model. Its methods take the design, predictions and
// data of any number of experiments.
type likelihood struct {
	*Problem
	logSD []float64
}

func (p *Problem) likelihood() *likelihood {
	l := &likelihood{Problem: p}
	for _, o := range p.Observations {
		l.logSD = append(l.logSD, math.Log(o.Noise.SD))
	}
	return l
}

// deviations writes to sd the noise's standard deviation in each observation.
func (l *likelihood) deviations(sd, _, _ []float64) {
	for j := range sd {
		sd[j] = l.Observations[j%len(l.Observations)].Noise.SD
	}
}

// whiten turns residuals into independent standard normal ones, in place.
func (l *likelihood) whiten(residuals, _, _ []float64) {
	for j := range residuals {
		residuals[j] /= l.Observations[j%len(l.Observations)].Noise.SD
	}
}

// simulate writes to data the predictions plus noise, which is made from the
// standard normal eps and widened by a factor.
func (l *likelihood) simulate(data, _, predicted, eps []float64, widen float64) {
	for j, g := range predicted {
		data[j] = g + widen*l.Observations[j%len(l.Observations)].Noise.SD*eps[j]
	}
}

// misfit returns the squared norm of the whitened residual, and the logarithm of
// the likelihood's normalising factor. It skips missing data. Where a prediction
// failed, the misfit is +Inf.
func (l *likelihood) misfit(data, _, predicted []float64) (chi2, logScale float64) {
	for j, d := range data {
		if o := j % len(l.Observations); !math.IsNaN(d) {
			r := (d - predicted[j]) / l.Observations[o].Noise.SD
			chi2 += r * r
			logScale -= l.logSD[o] + logRootTwoPi
		}
	}
	if math.IsNaN(chi2) {
		return math.Inf(1), 0
	}
	return chi2, logScale
}

// log returns the log likelihood.
func (l *likelihood) log(data, design, predicted []float64) float64 {
	chi2, logScale := l.misfit(data, design, predicted)
	return logScale - chi2/2
}

// tempered returns the log density of complete data under noise that is widened
// by 1/√β. Unlike a power of the likelihood, it stays normalised.
func (l *likelihood) tempered(data, design, predicted []float64, beta, logBeta float64) float64 {
	chi2, logScale := l.misfit(data, design, predicted)
	return logScale + (float64(len(data))*logBeta-beta*chi2)/2
}

const logRootTwoPi = 0.918938533204672741780329736406

// factors returns matrices whose product left·right holds the log likelihood of
// each row of data (the columns) under each row of predictions (the rows). Any
// term that depends on the data alone is in right's last row, and any that
// depends on the prediction alone in left's last but one column.
func (l *likelihood) factors(_ []float64, predicted, data dense.Matrix, centre []float64) (left, right dense.Matrix) {
	n := predicted.Cols
	left, right = dense.New(predicted.Rows, n+2), dense.New(data.Rows, n+2)
	sd := make([]float64, n)
	l.deviations(sd, nil, nil)
	whiten := func(row, x []float64) (logDensity float64) {
		for j, v := range x {
			row[j] = (v - centre[j]) / sd[j]
			logDensity -= row[j] * row[j] / 2
		}
		return logDensity
	}
	for i := range left.Rows {
		row := dense.Row(left, i)
		row[n], row[n+1] = whiten(row, dense.Row(predicted, i)), 1
	}
	_, logScale := l.misfit(centre, nil, centre)
	for i := range right.Rows {
		row := dense.Row(right, i)
		row[n], row[n+1] = 1, whiten(row, dense.Row(data, i))+logScale
	}
	return left, dense.Transpose(right)
}
