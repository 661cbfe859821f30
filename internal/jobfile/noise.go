package jobfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/forward/formula"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// continuousKeys are those of every family that is no count.
var continuousKeys = []string{"sd", "relative", "summed", "log_sd", "limits", "sd_column"}

// families holds the keys of each noise family, and their reader.
var families = map[oed.Family]struct {
	keys []string
	read func(*builder, field, *oed.Noise)
}{
	oed.Gaussian:     {continuousKeys, (*builder).readContinuous},
	oed.LaplaceNoise: {continuousKeys, (*builder).readContinuous},
	oed.StudentNoise: {append([]string{"dof"}, continuousKeys...), func(b *builder, f field, n *oed.Noise) {
		b.readContinuous(f, n)
		n.DOF = numberWithin(f.get("dof"), 0.5, 1e6)
	}},
	oed.Poisson: {nil, func(*builder, field, *oed.Noise) {}},
	oed.Binomial: {[]string{"trials"}, func(b *builder, f field, n *oed.Noise) {
		if trials := f.get("trials"); trials.isExpression() {
			n.TrialsAt = b.readDesignFunction(trials)
		} else {
			n.Trials = float64(trials.integer(1, math.MaxInt32))
		}
	}},
	oed.NegativeBinomial: {[]string{"dispersion"}, func(b *builder, f field, n *oed.Noise) {
		if dispersion := f.get("dispersion"); dispersion.isExpression() {
			n.DispersionOf, _ = b.readFunction(dispersion)
		} else {
			n.Dispersion = dispersion.positive()
		}
	}},
}

// familyAliases holds other usual spellings.
var familyAliases = map[string]oed.Family{
	"normal": oed.Gaussian, "t": oed.StudentNoise, "student_t": oed.StudentNoise, "student-t": oed.StudentNoise,
	"negative binomial": oed.NegativeBinomial, "negative-binomial": oed.NegativeBinomial,
}

var noiseKeys = append([]string{"family", "dof", "trials", "dispersion"}, continuousKeys...)

func (b *builder) readObservations() {
	const example = "{sd: 0.1}"
	b.observations = b.readEntries("observations", "noise", example, 1, maxNames, func(entry field, members []string) {
		f := entry.get("noise")
		noise := b.readNoise(f.object(example, noiseKeys...))
		b.noises = append(b.noises, noiseEntry{f, len(b.study.Observations)})
		for _, name := range members {
			b.study.Observations = append(b.study.Observations, oed.Observation{Name: name, Noise: noise})
		}
	})
	declared := map[string]bool{}
	for _, entry := range b.noises {
		if f := entry.get("sd_column"); f.given() && !declared[f.text] {
			b.declare(f, f.text)
			declared[f.text] = true
		}
	}
}

func (b *builder) readNoise(f field) (noise oed.Noise) {
	family := oed.Gaussian
	if named := f.get("family"); named.given() {
		var names []string
		for name := range families {
			names = append(names, string(name))
		}
		if strings.EqualFold(trim(named.text), "bernoulli") {
			named.fail("a yes or no is a binomial count", "write {family: binomial, trials: 1}")
		}
		if name, ok := familyAliases[strings.ToLower(trim(named.text))]; ok {
			named.text = string(name)
		}
		if family = oed.Family(named.choice(slices.Sorted(slices.Values(names))...)); family == oed.Gaussian {
			named.kind = nullKind // the normal form leaves out the default
		} else {
			noise.Family = family
		}
	}
	if f.failed() {
		return noise
	}
	for _, key := range noiseKeys[1:] {
		if value := f.get(key); value.given() && !slices.Contains(families[family].keys, key) {
			value.fail(fmt.Sprintf("does not go with %s noise", family), "remove it, or set family to "+familiesWith(key))
		}
	}
	families[family].read(b, f, &noise)
	return noise
}

// familiesWith names those that have a key.
func familiesWith(key string) string {
	var names []string
	for name, family := range families {
		if slices.Contains(family.keys, key) {
			names = append(names, string(name))
		}
	}
	return strings.Join(slices.Sorted(slices.Values(names)), " or ")
}

func (b *builder) readContinuous(f field, noise *oed.Noise) {
	noise.Limits = readLimits(f.get("limits"))
	if column := f.get("sd_column"); column.given() {
		noise.SDColumn = column.string()
	}
	sd, relative, logSD := f.get("sd"), f.get("relative"), f.get("log_sd")
	switch {
	case logSD.given() && (sd.given() || relative.given()):
		logSD.fail("does not go with sd or relative", "keep one kind of noise (with --set, replace all of "+f.path+")")
	case logSD.given():
		noise.Log, sd = true, logSD
	case relative.isExpression():
		noise.RelativeOf, _ = b.readFunction(relative)
	case relative.given():
		if noise.Relative = relative.number(); noise.Relative < 0 {
			relative.fail(fmt.Sprintf("must not be below 0, and is %g", noise.Relative), "write 0.05 for 5%")
		}
	}
	if noise.Summed = f.get("summed").flag(false); noise.Summed && noise.Relative == 0 && noise.RelativeOf == nil {
		f.get("summed").fail("needs a relative error to add to sd", "give relative, or remove summed")
	}
	if noise.SDColumn != "" && !sd.given() && !relative.given() {
		sd.fail("missing; experiments that are yet to be made have no row to bring an sd", "give the sd to expect beside sd_column")
	}
	if x, err := ParseNumber(sd.text); (noise.Relative > 0 || noise.RelativeOf != nil) && (!sd.given() || err == nil && x == 0) {
		sd.kind = nullKind
		return
	}
	if !sd.isExpression() {
		noise.SD = sd.positive()
	} else if of, estimated := b.readFunction(sd); estimated {
		noise.SDOf = of
	} else {
		noise.SDAt = b.readDesignFunction(sd)
	}
}

// readLimits reads [LOW, HIGH], either of which may be null.
func readLimits(f field) *oed.Range {
	if !f.given() {
		return nil
	}
	ends := f.list("[0.1, null]", 2, 2)
	if f.failed() {
		return nil
	}
	limits := &oed.Range{Low: ends[0].numberOr(math.Inf(-1)), High: ends[1].numberOr(math.Inf(1))}
	switch {
	case !ends[0].given() && !ends[1].given():
		f.kind = nullKind
		return nil
	case !(limits.Low < limits.High):
		f.fail(fmt.Sprintf("%g is not below %g", limits.Low, limits.High), "give the lower limit first")
	}
	return limits
}

// readFunction reads an expression in the design and the parameters, where a number could stand too. It
// reports whether that uses a parameter.
func (b *builder) readFunction(f field) (_ func(design, params []float64) float64, usesParameter bool) {
	e, err := b.scope.Compile(f.text)
	if bad, ok := errors.AsType[*formula.SyntaxError](err); ok {
		f.fail(fmt.Sprintf("neither a number nor an expression: column %d: %s", bad.Column, bad.Problem), bad.Cure)
		return nil, true
	}
	f.text = e.String()
	for _, name := range b.parameters.all {
		if e.Uses(name) {
			b.noiseUses[name], usesParameter = true, true
		}
	}
	return e.Eval, usesParameter
}

// A noiseEntry is the noise of the observations from the one at start.
type noiseEntry struct {
	field
	start int
}

// checkTrials lays at their entry trials that are not whole at some design that the limits allow. Listed
// stages may narrow the designs further, so then their own check does it.
func (b *builder) checkTrials(entry noiseEntry) {
	if b.root.get("stages").kind == listKind {
		return
	}
	alone := *b.study
	alone.Select = min(alone.Select, 1)
	alone.Observations = slices.Clone(alone.Observations[entry.start:][:1])
	err := alone.Validate()
	alone.Observations[0].Noise = oed.Noise{Family: oed.Binomial, Trials: 1}
	if err != nil && alone.Validate() == nil {
		entry.get("trials").fail(err.Error(), "")
	}
}

// checkNoise lays at its entry a noise that is not valid over the whole design and prior.
func (b *builder) checkNoise() {
	for _, entry := range b.noises {
		alone := oed.Study{Select: 1, Problem: oed.Problem{Model: b.study.Model, Parameters: b.study.Parameters[:1],
			Design: b.study.Design, Observations: b.study.Observations[entry.start:][:1]}}
		cure := "change it, or narrow the design's range"
		switch n := alone.Observations[0].Noise; {
		case n.SDOf != nil || n.RelativeOf != nil || n.DispersionOf != nil:
			alone.Parameters, cure = b.study.Parameters, "change it, or give its parameters priors that keep it above 0, such as lognormal"
		case n.TrialsAt != nil:
			b.checkTrials(entry)
			continue
		}
		if err := alone.Validate(); err != nil {
			entry.fail(err.Error(), cure)
			return
		}
	}
}
