package codec

import "github.com/sonde-oed/sonde/pkg/dirt"

func newLayer(arrays [][]float64) (*dirt.Layer, error) {
	l, err := dirt.LayerFromArrays(arrays)
	if err != nil {
		return nil, damaged("%w", err)
	}
	return l, nil
}

type mapHeader struct {
	Given int `json:"given"`
	Dim   int `json:"dim"`
	// Arrays holds the number of arrays of each layer.
	Arrays []int `json:"arrays"`
}

func (mapHeader) kind() kind { return kindMap }

// EncodeMap returns the form of a map, with its layers inside.
func EncodeMap(m *dirt.Map) ([]byte, error) {
	h := mapHeader{Given: m.Given, Dim: m.Dim}
	var all [][]float64
	for _, l := range m.Layers {
		arrays := l.Arrays()
		h.Arrays, all = append(h.Arrays, len(arrays)), append(all, arrays...)
	}
	return encode(h, all)
}

// DecodeMap is the inverse of EncodeMap.
func DecodeMap(frame []byte) (*dirt.Map, error) {
	var h mapHeader
	arrays, err := decode(frame, &h)
	if err != nil {
		return nil, err
	}
	var layers []*dirt.Layer
	for _, n := range h.Arrays {
		if n < 0 || n > len(arrays) {
			return nil, damaged("layer %d lacks arrays", len(layers)+1)
		}
		l, err := newLayer(arrays[:n:n])
		if err != nil {
			return nil, err
		}
		layers, arrays = append(layers, l), arrays[n:]
	}
	if len(arrays) > 0 {
		return nil, damaged("%d arrays belong to no layer", len(arrays))
	}
	return newMap(h.Given, h.Dim, layers)
}

func newMap(given, dim int, layers []*dirt.Layer) (*dirt.Map, error) {
	m, err := dirt.NewMap(given, dim, layers...)
	if err != nil {
		return nil, damaged("%w", err)
	}
	return m, nil
}
