package coordinator

// An Activity is what a farm is doing.
type Activity struct {
	// HeldUp says what keeps its tasks from being done, if anything does.
	HeldUp string `json:"held_up,omitempty"`
	// Batch counts the inputs of the solves under way, of which Solved have come back.
	Batch  int64 `json:"batch,omitempty"`
	Solved int64 `json:"solved,omitempty"`
}

// Activity returns what the farm is doing now.
func (f *Farm) Activity() Activity {
	f.mu.Lock()
	defer f.mu.Unlock()
	return Activity{HeldUp: f.told, Batch: f.batch, Solved: f.solved}
}

// count adds to the inputs under way, and to those of them that are solved.
func (f *Farm) count(batch, solved int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.batch, f.solved = f.batch+int64(batch), f.solved+int64(solved)
}
