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

// packMap appends the arrays of a map's layers, and returns what describes them.
func packMap(m *dirt.Map, all *[][]float64) mapHeader {
	h := mapHeader{Given: m.Given, Dim: m.Dim}
	for _, l := range m.Layers {
		arrays := l.Arrays()
		h.Arrays, *all = append(h.Arrays, len(arrays)), append(*all, arrays...)
	}
	return h
}

// unpackMaps is the inverse of packMap for each header in turn. They must use up
// the arrays.
func unpackMaps(arrays [][]float64, headers ...mapHeader) ([]*dirt.Map, error) {
	var maps []*dirt.Map
	for _, h := range headers {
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
		m, err := newMap(h.Given, h.Dim, layers)
		if err != nil {
			return nil, err
		}
		maps = append(maps, m)
	}
	if len(arrays) > 0 {
		return nil, damaged("%d arrays belong to no layer", len(arrays))
	}
	return maps, nil
}

// EncodeMap returns the form of a map, with its layers inside.
func EncodeMap(m *dirt.Map) ([]byte, error) {
	var arrays [][]float64
	h := packMap(m, &arrays)
	return encode(h, arrays)
}

// DecodeMap is the inverse of EncodeMap.
func DecodeMap(frame []byte) (*dirt.Map, error) {
	var h mapHeader
	arrays, err := decode(frame, &h)
	if err != nil {
		return nil, err
	}
	maps, err := unpackMaps(arrays, h)
	if err != nil {
		return nil, err
	}
	return maps[0], nil
}

func newMap(given, dim int, layers []*dirt.Layer) (*dirt.Map, error) {
	m, err := dirt.NewMap(given, dim, layers...)
	if err != nil {
		return nil, damaged("%w", err)
	}
	return m, nil
}
