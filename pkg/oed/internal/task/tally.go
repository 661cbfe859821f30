package task

// A Tally counts the work behind an answer. Checkpoints hold it as JSON.
type Tally struct {
	// Solves counts calls of the true model, and Failed the inputs that gave no finite answer.
	Solves int64 `json:"solves"`
	Failed int64 `json:"failed"`
	// Retries counts the solves that repeated an input.
	Retries int64 `json:"retries"`
	// Reduced counts solves of a reduced model, which are not among Solves.
	Reduced int64 `json:"reduced"`
	// Reused counts the solves of other studies that a fit rests on, which are not among Solves.
	Reused int64 `json:"reused,omitempty"`
	// Derivatives counts calls for gradients, which are not among Solves.
	Derivatives int64 `json:"derivatives,omitempty"`
	// Samples counts criterion samples.
	Samples int64 `json:"samples"`
	// Failures describes the first of the failed inputs.
	Failures []Failure `json:"failures,omitempty"`
}

// A Failure is an input for which the model gave no finite answer.
type Failure struct {
	Design []float64 `json:"design"`
	Params []float64 `json:"params"`
	Reason string    `json:"reason"`
}

// maxListed bounds the failures that one tally describes, and so the size of an answer.
const maxListed = 1000

// Inputs returns the number of inputs that a model was given.
func (t *Tally) Inputs() int64 { return t.Solves + t.Reduced + t.Reused + t.Derivatives - t.Retries }

// Add counts u's work into t.
func (t *Tally) Add(u Tally) {
	t.Solves += u.Solves
	t.Failed += u.Failed
	t.Retries += u.Retries
	t.Reduced += u.Reduced
	t.Reused += u.Reused
	t.Derivatives += u.Derivatives
	t.Samples += u.Samples
	t.Failures = AppendFailures(t.Failures, u.Failures)
}

// AppendFailures appends as many failures as a tally has room for.
func AppendFailures[List ~[]F, F any](listed, more List) List {
	room := max(maxListed-len(listed), 0)
	return append(listed, more[:min(room, len(more))]...)
}
