package jobfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	maxStages = 1000
	maxBatch  = 100
)

// OpenStages is the value of stages in a job that has as many as are measured.
const OpenStages = "open"

func (b *builder) readStages() {
	batch, stages := b.root.get("batch"), b.root.get("stages").or("1")
	example := "[{}]"
	if d := b.study.Design; len(d) > 0 {
		example = fmt.Sprintf("[{%s: [%g, %g]}]", d[0].Name, d[0].Range.Low, d[0].Range.High)
	}
	if stages.kind == textKind {
		stage := b.study.Batch(batch.or("1").integer(1, maxBatch))
		if b.study.Open = strings.EqualFold(stages.text, OpenStages); b.study.Open {
			b.study.Stages, stages.text = []oed.Stage{stage}, OpenStages
			if truth := b.root.get("truth"); truth.given() {
				stages.fail("is open, so truth would simulate them without end", "give a count")
			}
			return
		}
		if _, err := ParseNumber(stages.text); err != nil {
			stages.mismatch("a count, "+OpenStages+" or a list", "write it like 3")
		}
		b.study.Stages = slices.Repeat([]oed.Stage{stage}, stages.integer(1, maxStages))
		return
	}
	size, experiments := 0, 0
	for _, stage := range stages.children {
		experiments += len(stage.children)
	}
	if problem := tooManyValues(experiments, len(b.design.all)); problem != "" {
		stages.fail(problem, "list fewer")
		return
	}
	if batch.given() {
		size = batch.integer(1, maxBatch)
		batch.kind = nullKind // the list says the same
	}
	for _, f := range stages.list("["+example+"], or as a count", 1, maxStages) {
		var stage oed.Stage
		for _, experiment := range f.list(example, 1, maxBatch) {
			stage = append(stage, b.readBox(experiment))
		}
		if size > 0 && len(stage) != size {
			batch.fail(fmt.Sprintf("is %d, but %s lists %d experiment(s)", size, f.path, len(stage)), "remove batch, or make stages a count")
		}
		if f.failed() {
			return
		}
		b.study.Stages = append(b.study.Stages, stage)
	}
}

// readBox reads one experiment of a stage.
func (b *builder) readBox(experiment field) oed.Box {
	example := "{}"
	if len(b.design.all) > 0 {
		example = fmt.Sprintf("{%s: [LOW, HIGH]}, or {} for the whole ranges", b.design.all[0])
	}
	experiment.object(example, b.design.all...)
	box := b.study.Batch(1)[0]
	for i, v := range b.study.Design {
		if experiment.child(v.Name) == nil {
			continue
		}
		switch f := experiment.get(v.Name); f.kind {
		case nullKind:
		case textKind:
			x := f.number()
			box[i] = oed.Range{Low: x, High: x}
		default:
			box[i].Low, box[i].High = f.interval()
		}
		if box[i].Low < v.Range.Low || box[i].High > v.Range.High {
			experiment.get(v.Name).fail(fmt.Sprintf("[%g, %g] is not within the design's range [%g, %g]", box[i].Low, box[i].High, v.Range.Low, v.Range.High),
				"narrow it, or widen the range under design")
		}
	}
	return box
}
