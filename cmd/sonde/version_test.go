package main

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func TestOneVersionEverywhere(t *testing.T) {
	for _, c := range []struct{ file, key string }{
		{"charts/sonde/Chart.yaml", "appVersion"},
		{"CITATION.cff", "version"},
	} {
		text, err := os.ReadFile("../../" + c.file)
		if err != nil {
			t.Fatal(err)
		}
		if line := c.key + ": " + version; !slices.Contains(strings.Split(string(text), "\n"), line) {
			t.Errorf("%s lacks the line %q", c.file, line)
		}
	}
}
