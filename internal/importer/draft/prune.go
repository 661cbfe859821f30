package draft

import (
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/internal/importer/algebra"
	"github.com/sonde-oed/sonde/pkg/nearest"
)

// A graph holds, for each name, the expressions that decide its value. A nil among them is a missing value.
type graph map[string][]*algebra.Expr

func (s *System) graph() graph {
	g := graph{}
	for _, d := range slices.Concat(s.Constants, s.Terms) {
		g[d.Name] = []*algebra.Expr{d.Value}
	}
	for _, state := range s.States {
		g[state.Name] = []*algebra.Expr{state.Initial, state.Rate}
	}
	for _, e := range s.Events {
		for _, d := range e.Set {
			g[d.Name] = append(g[d.Name], d.Value)
			if e.When != nil {
				g[d.Name] = append(g[d.Name], e.When)
			}
		}
	}
	return g
}

// reach returns the names that some expressions need, directly or not.
func (g graph) reach(roots ...*algebra.Expr) map[string]bool {
	needed, pending := map[string]bool{}, slices.Clone(roots)
	for i := 0; i < len(pending); i++ {
		if pending[i] == nil {
			continue
		}
		for _, name := range pending[i].Symbols() {
			if !needed[name] {
				needed[name], pending = true, append(pending, g[name]...)
			}
		}
	}
	return needed
}

// missing returns the first name, in the alphabet, that is needed but has no value, or "".
func (g graph) missing(needed map[string]bool) (first string) {
	for name := range needed {
		if slices.Contains(g[name], nil) && (first == "" || name < first) {
			first = name
		}
	}
	return first
}

// Needs returns the names on which some expressions depend, directly or not.
func (s *System) Needs(roots ...*algebra.Expr) map[string]bool { return s.graph().reach(roots...) }

func (j *Job) noises() (all []*algebra.Expr) {
	for _, o := range j.Observations {
		all = append(all, o.Noise.SD, o.Noise.Relative)
	}
	return all
}

// prune drops what no observation needs, and refuses a value that is needed but missing.
func (j *Job) prune() error {
	g, roots := j.graph(), each(j.Observations, func(o Observation) *algebra.Expr { return o.Value })
	if j.Steady != nil && !g.reach(roots...)[j.Steady.Flag] {
		j.Steady.Flag = ""
	}
	roots = append(roots, j.noises()...)
	if name := g.missing(g.reach(roots...)); name != "" {
		return fmt.Errorf("%s is needed, but has no value; give it one in the model", name)
	}
	if j.KeepUnused {
		roots = append(roots, g.complete()...)
		for _, p := range j.Parameters {
			roots = append(roots, algebra.Symbol(p.Name))
		}
	}
	needed := g.reach(roots...)
	needless := func(d Definition) bool { return !needed[d.Name] }
	j.Constants, j.Terms = slices.DeleteFunc(j.Constants, needless), slices.DeleteFunc(j.Terms, needless)
	j.States = slices.DeleteFunc(j.States, func(s State) bool { return !needed[s.Name] })
	for i, e := range j.Events {
		j.Events[i].Set = slices.DeleteFunc(e.Set, needless)
	}
	j.Events = slices.DeleteFunc(j.Events, func(e Event) bool { return len(e.Set) == 0 })
	var unused []string
	j.Parameters = slices.DeleteFunc(j.Parameters, func(p Parameter) bool {
		if !needed[p.Name] {
			unused = append(unused, p.Name)
		}
		return !needed[p.Name]
	})
	if len(unused) > 0 {
		j.Notef("no measurement depends on these parameters, so they are left out: %s", nearest.List(unused))
	}
	return nil
}

// complete returns the symbols that need no missing value.
func (g graph) complete() (symbols []*algebra.Expr) {
	users, lacking := graph{}, []*algebra.Expr{}
	for name, values := range g {
		for _, value := range values {
			if value == nil {
				lacking = append(lacking, algebra.Symbol(name))
				continue
			}
			for _, used := range value.Symbols() {
				users[used] = append(users[used], algebra.Symbol(name))
			}
		}
	}
	incomplete := users.reach(lacking...)
	for name := range g {
		if !incomplete[name] {
			symbols = append(symbols, algebra.Symbol(name))
		}
	}
	return symbols
}

// fill adds what a job must have, and a model need not.
func (j *Job) fill() {
	if zero := algebra.Number(0); len(j.States) == 0 {
		j.States = []State{{j.Names.Fresh("unused"), zero, zero, "the model has no differential equation, but an ode needs a state"}}
	}
	if len(j.Parameters) == 0 {
		name := j.Names.Fresh("unknown")
		j.Parameters = []Parameter{{name, Prior{Kind: "uniform", Numbers: []float64{0, 1}}, 0.5, true}}
		j.Notef("there is no parameter to estimate, so %s stands in for one", name)
	}
}

// place moves out of the ode the constants that a noise needs, and returns them. Those that depend on the
// design and serve only observations become terms, so that experiments which differ in them share a solve.
func (j *Job) place() (outer []Definition) {
	g := j.graph()
	var dynamic []*algebra.Expr
	for _, s := range j.States {
		dynamic = append(dynamic, algebra.Symbol(s.Name))
	}
	ofNoise, ofStates := g.reach(j.noises()...), g.reach(dynamic...)
	j.Constants = slices.DeleteFunc(j.Constants, func(d Definition) bool {
		switch {
		case ofNoise[d.Name]:
			outer = append(outer, d)
		case !ofStates[d.Name] && !j.KeepUnused && j.anyInDesign(g.reach(d.Value)):
			j.Terms = append(j.Terms, d)
		default:
			return false
		}
		return true
	})
	return outer
}

func (j *Job) anyInDesign(names map[string]bool) bool {
	return slices.ContainsFunc(j.Design, func(v Variable) bool { return names[v.Name] })
}
