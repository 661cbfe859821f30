package importer_test

import (
	"archive/tar"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sonde-oed/sonde/internal/importer"
	"github.com/sonde-oed/sonde/internal/importer/sbml"
	"github.com/sonde-oed/sonde/internal/reference"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// suiteCases returns the files of each case of the SBML Test Suite, by what follows the case's number in their names.
func suiteCases(t *testing.T) map[string]map[string]string {
	f, err := os.Open(filepath.Join(reference.Outside(t), "sbml-cases.tar.gz"))
	must(t, err)
	defer f.Close()
	unpacked, err := gzip.NewReader(f)
	must(t, err)
	cases := map[string]map[string]string{}
	for archive := tar.NewReader(unpacked); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return cases
		}
		must(t, err)
		if number, kind, ok := strings.Cut(path.Base(header.Name), "-"); ok && header.Typeflag == tar.TypeReg {
			content, err := io.ReadAll(archive)
			must(t, err)
			if cases[number] == nil {
				cases[number] = map[string]string{}
			}
			cases[number][kind] = string(content)
		}
	}
}

func TestSBMLTestSuite(t *testing.T) {
	cases, passed := suiteCases(t), 0
	for _, number := range slices.Sorted(maps.Keys(cases)) {
		t.Run(number, func(t *testing.T) {
			files := cases[number]
			err := checkTimeCourse(t, files)
			if results := strings.ToLower(files["results.csv"]); err == nil {
				passed++
			} else if !strings.Contains(err.Error(), "not finite") || !strings.Contains(results, "nan") && !strings.Contains(results, "inf") {
				t.Error(err)
			}
		})
	}
	t.Logf("%d of %d give their time course; the others have values that are not finite, and say so", passed, len(cases))
	if len(cases) == 0 {
		t.Error("no case was found")
	}
}

// checkTimeCourse solves at each time on its own, as sonde solve does, and takes the suite's own tolerances.
func checkTimeCourse(t *testing.T, files map[string]string) error {
	settings := map[string][]string{}
	for line := range strings.Lines(files["settings.txt"]) {
		key, value, _ := strings.Cut(line, ":")
		settings[key] = strings.Fields(strings.ReplaceAll(value, ",", " "))
	}
	number := func(text string) float64 {
		x, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		must(t, err)
		return x
	}
	observed := sbml.Observed{IDs: settings["variables"], Amounts: settings["amount"], Concentrations: settings["concentration"]}
	model := write(t, "model.xml", files["sbml-l3v2.xml"])
	if _, err := importer.Import(t.Context(), model, "job.yaml", sbml.Observed{}); err != nil {
		return fmt.Errorf("with the usual observations: %w", err)
	}
	result, err := importer.Import(t.Context(), model, "job.yaml", observed)
	if err != nil {
		return err
	}
	rows, err := csv.NewReader(strings.NewReader(files["results.csv"])).ReadAll()
	must(t, err)
	absolute, relative := number(settings["absolute"][0]), number(settings["relative"][0])
	for _, row := range rows[1:] {
		solution, err := oed.Solve(t.Context(), &result.Job.Study, []float64{number(row[0])}, nominal(result.Job), oed.Options{})
		if err != nil {
			return err
		}
		for i, got := range solution.Output {
			if want := number(row[i+1]); !(math.Abs(got.Value-want) <= absolute+relative*math.Abs(want)) {
				return fmt.Errorf("%s is %v at %s, want %v, in\n%s", got.Name, got.Value, row[0], want, result.Files[0].Content)
			}
		}
	}
	return nil
}
