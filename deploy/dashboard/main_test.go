package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"testing"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/plugins"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
)

func shipped(t *testing.T) []byte {
	t.Helper()
	text, err := os.ReadFile("../../charts/sonde/files/dashboard.json")
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestShippedFileIsCurrent(t *testing.T) {
	want, err := render()
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(shipped(t), want) {
		t.Error("dashboard.json differs from its source: run make dashboard")
	}
}

// strictly drops the empty list of errors by which the SDK reports success.
func strictly(err error) error {
	if faults, ok := errors.AsType[cog.BuildErrors](err); ok && len(faults) == 0 {
		return nil
	}
	return err
}

// decode takes three passes, because the SDK's strict one keeps no panels and
// does not look into their queries.
func decode(text []byte) (board dashboard.Dashboard, err error) {
	plugins.RegisterDefaultPlugins()
	var raw struct {
		Panels []struct{ Targets []json.RawMessage }
	}
	err = errors.Join(strictly(new(dashboard.Dashboard).UnmarshalJSONStrict(text)), json.Unmarshal(text, &board), json.Unmarshal(text, &raw))
	for _, panel := range raw.Panels {
		for _, target := range panel.Targets {
			err = errors.Join(err, strictly(new(prometheus.Dataquery).UnmarshalJSONStrict(target)))
		}
	}
	return board, errors.Join(err, board.Validate())
}

func TestDecodingIsStrict(t *testing.T) {
	for _, key := range []string{"refresh", "gridPos", "legendFormat", "reduceOptions"} {
		if _, err := decode(bytes.Replace(shipped(t), []byte(`"`+key+`"`), []byte(`"typo"`), 1)); err == nil {
			t.Errorf("a misspelled %s is accepted", key)
		}
	}
}

func TestShippedFileFitsGrafanasSchemaAndGrid(t *testing.T) {
	board, err := decode(shipped(t))
	if err != nil {
		t.Fatal(err)
	}
	taken := map[[2]uint32]string{}
	for _, entry := range board.Panels {
		if entry.Panel == nil {
			continue
		}
		title, at := *entry.Panel.Title, entry.Panel.GridPos
		if len(entry.Panel.Targets) == 0 || at.X+at.W > 24 {
			t.Errorf("%s: %d queries, at %+v", title, len(entry.Panel.Targets), *at)
		}
		for i := range at.W * at.H {
			cell := [2]uint32{at.X + i%at.W, at.Y + i/at.W}
			if other, ok := taken[cell]; ok {
				t.Fatalf("%s overlaps %s", title, other)
			}
			taken[cell] = title
		}
	}
	if len(taken) == 0 {
		t.Error("no panels")
	}
}
