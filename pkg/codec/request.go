package codec

import (
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// matrices and maps list the parts of a request, in the order of its form.
// The particles are left out where there are none.
func matrices(r *oed.Request, withParticles bool) []**mat.Dense {
	if withParticles {
		return []**mat.Dense{&r.Rows, &r.Designs, &r.History, &r.Particles}
	}
	return []**mat.Dense{&r.Rows, &r.Designs, &r.History}
}

func maps(r *oed.Request) []**dirt.Map { return []**dirt.Map{&r.Map, &r.Prior} }

func requestStandIns(r *oed.Request) standInFields {
	return standInFields{&r.Surrogate, &r.Forecaster, &r.Reduction}
}

type requestHeader struct {
	Spec oed.Spec    `json:"spec"`
	Maps []*namedMap `json:"maps"`
	standIns
	Shapes []shape `json:"shapes"`
}

func (requestHeader) kind() kind { return kindRequest }

type namedMap struct {
	Given  int      `json:"given"`
	Dim    int      `json:"dim"`
	Layers []string `json:"layers"`
}

// EncodeRequest returns the form of a request.
func EncodeRequest(req *oed.Request, parts Namer) ([]byte, error) {
	names, err := requestStandIns(req).names(parts)
	if err != nil {
		return nil, err
	}
	h := requestHeader{Spec: req.Spec, standIns: names}
	for _, m := range maps(req) {
		named, err := nameMap(*m, parts)
		if err != nil {
			return nil, err
		}
		h.Maps = append(h.Maps, named)
	}
	var arrays [][]float64
	h.Shapes, arrays = flatten(matrices(req, req.Particles != nil)...)
	return encode(h, arrays)
}

// DecodeRequest is the inverse of EncodeRequest.
func DecodeRequest(frame []byte, parts Finder) (*oed.Request, error) {
	var h requestHeader
	arrays, err := decode(frame, &h)
	if err != nil {
		return nil, err
	}
	req := &oed.Request{Spec: h.Spec}
	withParticles := len(h.Shapes) > len(matrices(req, false))
	if err := unflatten(h.Shapes, arrays, matrices(req, withParticles)...); err != nil {
		return nil, err
	}
	if req.Rows == nil || len(h.Maps) != len(maps(req)) {
		return nil, damaged("the request lacks its rows or its maps")
	}
	if err := h.find(requestStandIns(req), parts); err != nil {
		return nil, err
	}
	for i, m := range maps(req) {
		if *m, err = findMap(h.Maps[i], parts); err != nil {
			return nil, err
		}
	}
	return req, nil
}

func nameMap(m *dirt.Map, parts Namer) (*namedMap, error) {
	if m == nil {
		return nil, nil
	}
	named := &namedMap{Given: m.Given, Dim: m.Dim}
	for _, l := range m.Layers {
		name, err := parts.NamePart(l)
		if err != nil {
			return nil, err
		}
		named.Layers = append(named.Layers, name)
	}
	return named, nil
}

func findMap(named *namedMap, parts Finder) (*dirt.Map, error) {
	if named == nil {
		return nil, nil
	}
	var layers []*dirt.Layer
	for _, name := range named.Layers {
		l, err := find[*dirt.Layer](name, parts)
		if err != nil {
			return nil, err
		}
		layers = append(layers, l)
	}
	return newMap(named.Given, named.Dim, layers)
}
