package jobfile

import (
	"path/filepath"
	"strings"

	"github.com/sonde-oed/sonde/pkg/forward/formula"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A builder reads a tree into a job.
type builder struct {
	root field
	// path is that of the job file, or "" if no file may be read.
	path string
	// unwritten holds tables that are not on disk yet, by the path that the job gives.
	unwritten map[string][]byte
	job       Job
	study     *oed.Study

	parameters, design, observations names
	// declared holds the entry that declares each name.
	declared map[string]field
	blocks   []block
	noises   []noiseEntry
	// noiseUses holds the parameters that some noise depends on.
	noiseUses map[string]bool
	// variables holds the entry under design of each design variable.
	variables []field
	// defined lists the constants and terms, and scope holds all that expressions may use.
	defined []string
	scope   *formula.Scope
	limits  []limitEntry
}

// sections lists the top-level keys with their readers. Each may rely on those
// above it.
var sections = []struct {
	keys []string
	read func(*builder)
}{
	{[]string{"placeholders"}, (*builder).readPlaceholders},
	{[]string{"name"}, (*builder).readName},
	{[]string{"parameters"}, (*builder).readParameters},
	{[]string{"design"}, (*builder).readDesign},
	{nil, (*builder).checkEmptyDesign},
	{[]string{"candidates"}, (*builder).readCandidates},
	{nil, (*builder).checkLogScales},
	{[]string{"constants", "terms"}, (*builder).readDefinitions},
	{[]string{"constraints"}, (*builder).readConstraints},
	{[]string{"repeats"}, (*builder).readRepeats},
	{[]string{"price", "budget", "per_price"}, (*builder).readPrice},
	{[]string{"observations"}, (*builder).readObservations},
	{[]string{"select"}, (*builder).readSelect},
	{[]string{"model"}, (*builder).readModel},
	{nil, (*builder).checkNoise},
	{[]string{"prior_correlation"}, (*builder).readPriorCorrelation},
	{[]string{"noise_correlation"}, (*builder).readNoiseCorrelation},
	{[]string{"criterion"}, (*builder).readCriterion},
	{[]string{"batch", "stages"}, (*builder).readStages},
	{[]string{"targets"}, (*builder).readTargets},
	{[]string{"data"}, (*builder).readData},
	{[]string{"truth"}, (*builder).readTruth},
	{[]string{"nominal"}, (*builder).readNominal},
	{[]string{"failures"}, (*builder).readFailures},
	{[]string{"method"}, (*builder).readMethod},
}

func build(root *node, path string, unwritten map[string][]byte) (*Job, *Error) {
	var failure *Error
	b := builder{root: field{node: root, first: &failure}, path: path, unwritten: unwritten,
		declared: map[string]field{}, noiseUses: map[string]bool{}}
	b.study = &b.job.Study
	var known []string
	for _, s := range sections {
		known = append(known, s.keys...)
	}
	b.root.object("the jobs in examples/", known...)
	for _, s := range sections {
		if failure == nil {
			s.read(&b)
		}
	}
	if failure != nil {
		return nil, failure
	}
	job := b.job
	job.canonical = encode(root)
	return &job, nil
}

// validate lays at f whatever the library finds wrong with the study so far, so
// that no job loads which could not run.
func (b *builder) validate(f field) {
	if f.failed() {
		return
	}
	if err := b.study.Validate(); err != nil {
		f.fail(strings.TrimPrefix(err.Error(), f.path+" "), "")
	}
}

func (b *builder) readName() {
	base := strings.ToValidUTF8(filepath.Base(b.path), "?")
	if stem := strings.TrimSuffix(base, filepath.Ext(base)); strings.TrimSpace(stem) != "" {
		b.root.get("name").or(stem)
	}
	f := b.root.get("name")
	if b.job.Name = f.string(); strings.TrimSpace(b.job.Name) == "" {
		f.fail("is empty", "give the job a name, or remove the key")
	}
}
