package codec

import (
	"encoding/json"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/oed"
)

type checkpointHeader struct {
	State json.RawMessage `json:"state,omitempty"`
	Maps  []*namedMap     `json:"maps"`
	standIns
	Shapes []shape `json:"shapes"`
}

func (checkpointHeader) kind() kind { return kindCheckpoint }

func checkpointStandIns(c *oed.Checkpoint) standInFields {
	return standInFields{&c.Surrogate, &c.Forecaster, &c.Reduction}
}

func pointersTo(matrices []*mat.Dense) []**mat.Dense {
	pointers := make([]**mat.Dense, len(matrices))
	for i := range matrices {
		pointers[i] = &matrices[i]
	}
	return pointers
}

// EncodeCheckpoint returns the form of a checkpoint, which holds only the names of
// its parts.
func EncodeCheckpoint(c *oed.Checkpoint, parts Namer) ([]byte, error) {
	names, err := checkpointStandIns(c).names(parts)
	if err != nil {
		return nil, err
	}
	h := checkpointHeader{State: c.State, standIns: names}
	for _, m := range c.Maps {
		named, err := nameMap(m, parts)
		if err != nil {
			return nil, err
		}
		h.Maps = append(h.Maps, named)
	}
	var arrays [][]float64
	h.Shapes, arrays = flatten(pointersTo(c.Matrices)...)
	return encode(h, arrays)
}

// CheckpointParts returns the names of the parts that a checkpoint needs. A name may repeat.
func CheckpointParts(frame []byte) ([]string, error) {
	var h checkpointHeader
	if _, err := decode(frame, &h); err != nil {
		return nil, err
	}
	names := []string{h.Surrogate, h.Reduction, h.Forecaster}
	for _, m := range h.Maps {
		if m != nil {
			names = append(names, m.Layers...)
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" }), nil
}

// DecodeCheckpoint is the inverse of EncodeCheckpoint.
func DecodeCheckpoint(frame []byte, parts Finder) (*oed.Checkpoint, error) {
	var h checkpointHeader
	arrays, err := decode(frame, &h)
	if err != nil {
		return nil, err
	}
	c := &oed.Checkpoint{State: h.State, Matrices: make([]*mat.Dense, len(arrays))}
	if err := unflatten(h.Shapes, arrays, pointersTo(c.Matrices)...); err != nil {
		return nil, err
	}
	if err := h.find(checkpointStandIns(c), parts); err != nil {
		return nil, err
	}
	for _, named := range h.Maps {
		m, err := findMap(named, parts)
		if err != nil {
			return nil, err
		}
		c.Maps = append(c.Maps, m)
	}
	return c, nil
}
