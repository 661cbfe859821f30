package jobfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// methodKeys holds the reader of each key under method.
var methodKeys = map[string]func(field, *oed.Method){
	"estimator": func(f field, m *oed.Method) {
		m.Estimator = oed.Estimator(f.choice(string(oed.Refined), string(oed.MapOnly), string(oed.Nested)))
	},
	"surrogate": func(f field, m *oed.Method) {
		m.Surrogate = oed.SurrogateKind(f.choice(string(oed.AutoSurrogate), string(oed.NoSurrogate), string(oed.Polynomial)))
	},
	"subspace": func(f field, m *oed.Method) {
		m.Subspace = oed.SubspaceUse(f.choice(string(oed.AutoSubspace), string(oed.AlwaysSubspace), string(oed.NeverSubspace)))
	},
	"max_solves":      func(f field, m *oed.Method) { m.MaxSolves = f.integer(oed.MinSolves, math.MaxInt32) },
	"max_evaluations": func(f field, m *oed.Method) { m.MaxEvaluations = f.integer(dirt.MinEvaluations, math.MaxInt32) },
	"hellinger":       func(f field, m *oed.Method) { m.Hellinger = readHellinger(f) },
	"precision":       func(f field, m *oed.Method) { m.Precision = readPrecision(f) },
	"precondition":    func(f field, m *oed.Method) { m.NoPrecondition = !f.boolean() },
	"max_rank":        func(f field, m *oed.Method) { m.MaxRank = f.integer(1, 256) },
	"nodes":           func(f field, m *oed.Method) { m.Nodes = f.integer(3, 1025) },
	"temperatures":    func(f field, m *oed.Method) { m.Temperatures = readTemperatures(f) },
	"samples":         func(f field, m *oed.Method) { m.Samples = f.integer(2, 1<<24) },
	"inner_samples":   func(f field, m *oed.Method) { m.InnerSamples = f.integer(2, 1<<24) },
}

func (b *builder) readMethod() {
	method := b.root.get("method").optionalObject("{hellinger: 0.05}", keys(methodKeys)...)
	if b.study.Validate() != nil {
		b.validate(b.narrowToFault((*oed.Study).Validate))
	}
	for _, key := range keys(methodKeys) {
		if f := method.get(key); f.given() {
			methodKeys[key](f, &b.study.Method)
			b.validate(f)
		}
	}
	method.dropIfEmpty()
}

// dropIfEmpty makes a section without settings the same as none.
func (f field) dropIfEmpty() {
	if !slices.ContainsFunc(f.children, func(n *node) bool { return n.kind != nullKind }) {
		f.kind = nullKind
	}
}

func (b *builder) readFailures() {
	section := b.root.get("failures").optionalObject("{retries: 2, max_fraction: 0.01}", "retries", "max_fraction")
	policy := oed.DefaultFailurePolicy()
	if f := section.get("retries"); f.given() {
		policy.Retries = f.integer(0, 100)
	}
	if f := section.get("max_fraction"); f.given() {
		if policy.MaxFraction = f.number(); policy.MaxFraction < 0 || policy.MaxFraction > 1 {
			f.fail(fmt.Sprintf("%g is not a fraction between 0 and 1", policy.MaxFraction), "write 0.05 for 5%")
		}
	}
	if section.dropIfEmpty(); section.given() {
		b.study.Failures = &policy
	}
}

func readHellinger(f field) float64 {
	x := f.number()
	if x <= 0 || x >= 1 {
		f.fail(fmt.Sprintf("%g is not a distance between 0 and 1", x), "give one such as 0.05")
	}
	return x
}

func readPrecision(f field) float64 {
	x := f.number()
	if x <= 0 || x > 1 {
		problem := fmt.Sprintf("%g must be above 0 and at most 1", x)
		f.fail(problem, "give the half-width of a score's interval in nats, or as a share of A, such as 0.05")
	}
	return x
}

func readTemperatures(f field) []float64 {
	const example, most = "[0.01, 0.1, 1]", 100
	var betas []float64
	last := 0.0
	for _, item := range f.list(example, 1, most) {
		beta := item.number()
		if beta <= last || beta > 1 {
			item.fail(fmt.Sprintf("%g must be above %g and at most 1", beta, last), "list rising inverse temperatures, like "+example)
		}
		betas, last = append(betas, beta), beta
	}
	return betas
}
