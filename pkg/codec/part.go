package codec

import (
	"cmp"
	"fmt"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
)

// A Part is something large that many requests share: a *dirt.Layer, a
// *polynomial.Surrogate or a *forward.Reduction.
type Part interface{ Arrays() [][]float64 }

type partHeader struct {
	Type string `json:"type"`
}

func (partHeader) kind() kind { return kindPart }

// EncodePart returns the form of a part. Equal parts have equal forms.
func EncodePart(p Part) ([]byte, error) {
	switch p.(type) {
	case *dirt.Layer:
		return encode(partHeader{"layer"}, p.Arrays())
	case *forward.Reduction:
		return encode(partHeader{"reduction"}, p.Arrays())
	case *polynomial.Surrogate:
		return encode(partHeader{"polynomial"}, p.Arrays())
	}
	return nil, fmt.Errorf("a %T has no form", p)
}

// DecodePart is the inverse of EncodePart.
func DecodePart(frame []byte) (p Part, err error) {
	var h partHeader
	arrays, err := decode(frame, &h)
	if err != nil {
		return nil, err
	}
	switch h.Type {
	case "layer":
		p, err = dirt.LayerFromArrays(arrays)
	case "reduction":
		p = &forward.Reduction{Data: arrays}
	case "polynomial":
		p, err = polynomial.FromArrays(arrays)
	default:
		err = fmt.Errorf("unknown part %q", h.Type)
	}
	if err != nil {
		return nil, damaged("%w", err)
	}
	return p, nil
}

// A Namer keeps parts, so that other forms hold only their names.
type Namer interface {
	NamePart(p Part) (string, error)
}

// A Finder returns the parts that a Namer named.
type Finder interface {
	FindPart(name string) (Part, error)
}

// A partPointer is a Part that can be nil.
type partPointer interface {
	Part
	comparable
}

// name returns the name of a part, which is empty for nil.
func name[P partPointer](p P, parts Namer) (string, error) {
	if p == *new(P) {
		return "", nil
	}
	return parts.NamePart(p)
}

// find is the inverse of name.
func find[P partPointer](name string, parts Finder) (found P, err error) {
	if name == "" {
		return found, nil
	}
	p, err := parts.FindPart(name)
	if err != nil {
		return found, err
	}
	found, ok := p.(P)
	if !ok {
		return found, damaged("part %s is a %T, not a %T", name, p, found)
	}
	return found, nil
}

// standIns names what stands in for a model.
type standIns struct {
	Surrogate  string `json:"surrogate,omitempty"`
	Reduction  string `json:"reduction,omitempty"`
	Forecaster string `json:"forecaster,omitempty"`
}

// standInFields points to those of a request or a checkpoint.
type standInFields struct {
	surrogate, forecaster **polynomial.Surrogate
	reduction             **forward.Reduction
}

func (f standInFields) names(parts Namer) (names standIns, err error) {
	var errs [3]error
	names.Surrogate, errs[0] = name(*f.surrogate, parts)
	names.Forecaster, errs[1] = name(*f.forecaster, parts)
	names.Reduction, errs[2] = name(*f.reduction, parts)
	return names, cmp.Or(errs[:]...)
}

func (names standIns) find(into standInFields, parts Finder) error {
	var errs [3]error
	*into.surrogate, errs[0] = find[*polynomial.Surrogate](names.Surrogate, parts)
	*into.forecaster, errs[1] = find[*polynomial.Surrogate](names.Forecaster, parts)
	*into.reduction, errs[2] = find[*forward.Reduction](names.Reduction, parts)
	return cmp.Or(errs[:]...)
}
