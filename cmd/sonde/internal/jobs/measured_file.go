package jobs

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// amendedVersion is that of a stage's file once a row has been amended. Until then the file is a bare
// list, which every release reads. The first release fails on an object, and so cannot overlook an amendment.
const amendedVersion = 2

// An amendedFile is the JSON form of a stage with an amended row.
type amendedFile struct {
	Version     int                `json:"version"`
	Experiments []storedExperiment `json:"experiments"`
}

// A storedExperiment is the JSON form of a measurement.
type storedExperiment struct {
	Design oed.Values         `json:"design"`
	Data   oed.Values         `json:"data"`
	Was    []storedExperiment `json:"was,omitempty"`
	Source string             `json:"source,omitempty"`
}

func valuesOf(names []string, x []float64) oed.Values {
	values := make(oed.Values, len(names))
	for i, name := range names {
		values[i] = oed.Value{Name: name, Value: x[i]}
	}
	return values
}

func (e storedExperiment) experiment() oed.Experiment {
	return oed.Experiment{Design: e.Design.Floats(), Data: e.Data.Floats()}
}

func encodeMeasured(p *oed.Problem, rows []measurement) ([]byte, error) {
	design, data := p.DesignNames(), p.DataNames()
	stored := func(e oed.Experiment) storedExperiment {
		return storedExperiment{Design: valuesOf(design, e.Design), Data: valuesOf(data, e.Data)}
	}
	list := make([]storedExperiment, len(rows))
	for i, m := range rows {
		list[i] = stored(m.Experiment)
		list[i].Source = m.source
		for _, e := range m.was {
			list[i].Was = append(list[i].Was, stored(e))
		}
	}
	if slices.ContainsFunc(rows, func(m measurement) bool { return m.was != nil }) {
		return json.Marshal(amendedFile{amendedVersion, list})
	}
	return json.Marshal(list)
}

func decodeMeasured(text []byte) ([]measurement, error) {
	if !bytes.HasPrefix(text, []byte("[")) {
		var file struct {
			Version     int             `json:"version"`
			Experiments json.RawMessage `json:"experiments"`
		}
		if err := json.Unmarshal(text, &file); err != nil {
			return nil, err
		}
		if file.Version != amendedVersion {
			return nil, fmt.Errorf("%w %d: this sonde reads measurements up to version %d",
				store.ErrVersion, file.Version, amendedVersion)
		}
		text = file.Experiments
	}
	var list []storedExperiment
	if err := json.Unmarshal(text, &list); err != nil {
		return nil, err
	}
	var rows []measurement
	for _, e := range list {
		m := measurement{Experiment: e.experiment(), source: e.Source}
		for _, old := range e.Was {
			m.was = append(m.was, old.experiment())
		}
		rows = append(rows, m)
	}
	return rows, nil
}
