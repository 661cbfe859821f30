package jobfile

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/sonde-oed/sonde/pkg/oed"
)

var (
	inequality = regexp.MustCompile(`^(<=|>=|[<>≤≥≦≧⩽⩾])[\s\p{Zs}]*(.*)$`)
	// The names that laboratories give to limits of detection and of quantification, and to readings beyond them.
	limitName  = regexp.MustCompile(`(?i)^([LU]?LO[DQ]|M?DL)$`)
	belowLimit = regexp.MustCompile(`(?i)^(BLQ|BLOQ|BQL|BLD|BLOD|BDL)$`)
	aboveLimit = regexp.MustCompile(`(?i)^(ALQ|ALOQ|AQL)$`)
)

// A censoredReading says only on which side of a bound a measurement lay.
type censoredReading struct {
	text  string
	below bool
	// bound is "" if the reading names the limit instead of giving a number.
	bound string
}

func parseCensored(text string) (r censoredReading, ok bool) {
	r.text, text = text, bare(trim(text))
	match := inequality.FindStringSubmatch(text)
	if match == nil {
		r.below = belowLimit.MatchString(text)
		return r, r.below || aboveLimit.MatchString(text)
	}
	if r.below = strings.ContainsAny(match[1], "<≤≦⩽"); limitName.MatchString(match[2]) {
		return r, true
	}
	r.bound = match[2]
	return r, isNumber(r.bound)
}

// IsCensored reports whether a text is a reading such as <0.1, ≥50 or BLQ.
func IsCensored(text string) bool {
	_, ok := parseCensored(text)
	return ok
}

// ReadCensored returns the limit that stands for such a reading of the named column of p's data.
func ReadCensored(text, name string, p *oed.Problem) (float64, error) {
	r, _ := parseCensored(text)
	x, problem, cure := r.limit(name, p, notation{})
	if problem != "" {
		return 0, fmt.Errorf("%s; %s", problem, cure)
	}
	return x, nil
}

// limit returns the limit of the named observation that r lies beyond, or else what is wrong and the cure.
func (r censoredReading) limit(name string, p *oed.Problem, n notation) (x float64, problem, cure string) {
	var noise *oed.Noise
	for i, o := range p.Observations {
		if o.Name == name {
			noise = &p.Observations[i].Noise
		}
	}
	switch {
	case noise == nil:
		return 0, quote(r.text) + " is censored, which only an observation can be", "give a number"
	case noise.Family.IsCount():
		return 0, fmt.Sprintf("%s is censored, which a %s count cannot be", quote(r.text), noise.Family), "give the count"
	}
	limits := oed.Range{Low: math.Inf(-1), High: math.Inf(1)}
	if noise.Limits != nil {
		limits = *noise.Limits
	}
	limit, side, example, inward := limits.High, "upper", "[null, %s]", -1.0
	if r.below {
		limit, side, example, inward = limits.Low, "lower", "[%s, null]", 1
	}
	bound, written := limit, "LIMIT"
	if r.bound != "" {
		if bound, problem, cure = n.read(r.bound); problem != "" {
			return 0, problem, cure
		}
		written = fmt.Sprint(bound)
	}
	const rounding = 1e-6
	switch {
	case math.IsInf(limit, 0):
		return 0, fmt.Sprintf("%s is censored, but the noise has no %s limit", quote(r.text), side),
			"give the job's noise one, as in limits: " + fmt.Sprintf(example, written)
	case inward*(bound-limit) > rounding*math.Abs(limit):
		return 0, fmt.Sprintf("%s is not the noise's %s limit, %g", quote(r.text), side, limit),
			"correct the reading or limits; readings with another limit need an observation of their own"
	}
	return limit, "", ""
}

// reading reads a value of the named column of p's data, which may be censored.
func (f field) reading(name string, p *oed.Problem) float64 {
	r, censored := parseCensored(f.text)
	if !censored {
		return f.number()
	}
	x, problem, cure := r.limit(name, p, notation{})
	if problem != "" {
		f.fail(problem, cure)
	}
	f.setNumber(x)
	return x
}
