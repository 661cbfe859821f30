package wording

import (
	"fmt"
	"strings"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// HasSettings reports whether the job has a design variable.
func (d Design) HasSettings() bool { return len(d) > 0 && len(d[0].Settings) > 0 }

// Selection lists the observations to measure. Without settings, it also counts the experiments.
func (d Design) Selection(selected []string) string {
	text := strings.Join(selected, ", ")
	if n := d.Size(); n > 1 && !d.HasSettings() {
		text += fmt.Sprintf(", each %d times", n)
	}
	return text
}

// Choice words a design and any selection within a sentence, as Brief does.
func Choice(design []oed.Values, selected []string) string {
	d := NewDesign(design, nil)
	text, _ := d.Brief()
	switch {
	case len(selected) == 0:
		return text
	case !d.HasSettings():
		return d.Selection(selected)
	}
	return text + ", measuring " + d.Selection(selected)
}
