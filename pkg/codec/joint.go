package codec

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/oed"
)

type jointHeader struct {
	Stage    oed.Stage `json:"stage"`
	Selected []string  `json:"selected,omitempty"`
	// Maps describes the joint map, and then the prior's if there is one.
	Maps []mapHeader `json:"maps"`
	// Directions, if above 0, counts the rows of a basis, which is the last array.
	Directions int `json:"directions,omitempty"`
}

func (jointHeader) kind() kind { return kindJoint }

// EncodeJointMap returns the form of a joint map, with its layers inside.
func EncodeJointMap(j *oed.JointMap) ([]byte, error) {
	if j == nil || j.Map == nil {
		return nil, errors.New("there is no joint map to encode")
	}
	var arrays [][]float64
	h := jointHeader{Stage: j.Stage, Selected: j.Selected, Maps: []mapHeader{packMap(j.Map, &arrays)}}
	if j.Prior != nil {
		h.Maps = append(h.Maps, packMap(j.Prior, &arrays))
	}
	if j.Basis != nil {
		basis := mat.DenseCopyOf(j.Basis).RawMatrix()
		h.Directions, arrays = basis.Rows, append(arrays, basis.Data)
	}
	return encode(h, arrays)
}

// DecodeJointMap is the inverse of EncodeJointMap.
func DecodeJointMap(frame []byte) (*oed.JointMap, error) {
	var h jointHeader
	arrays, err := decode(frame, &h)
	if err != nil {
		return nil, err
	}
	if n := len(h.Maps); n < 1 || n > 2 || len(h.Stage) == 0 {
		return nil, damaged("a joint map cannot have %d maps and %d experiments", n, len(h.Stage))
	}
	var basis *mat.Dense
	if last := len(arrays) - 1; h.Directions != 0 {
		if h.Directions < 0 || last < 0 || len(arrays[last]) == 0 || len(arrays[last])%h.Directions != 0 {
			return nil, damaged("a joint map lacks its %d directions", h.Directions)
		}
		basis, arrays = mat.NewDense(h.Directions, len(arrays[last])/h.Directions, arrays[last]), arrays[:last]
	}
	maps, err := unpackMaps(arrays, h.Maps...)
	if err != nil {
		return nil, err
	}
	j := &oed.JointMap{Stage: h.Stage, Selected: h.Selected, Map: maps[0], Basis: basis}
	if len(maps) > 1 {
		j.Prior = maps[1]
	}
	return j, nil
}
