package run

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sonde-oed/sonde/pkg/oed/internal/checkpoint"
)

// Warnings collects a study's warnings, at most one of each kind.
type Warnings struct {
	texts, kinds []string
	// notified holds the kinds of this run's notices.
	notified []string
}

// Keep implements checkpoint.Keeper.
func (w *Warnings) Keep(a *checkpoint.Archive) {
	checkpoint.Value(a, "warnings", &w.texts)
	checkpoint.Value(a, "warned", &w.kinds)
}

// List returns the warnings so far. It is never nil.
func (w *Warnings) List() []string { return append([]string{}, w.texts...) }

// planKind starts the kind of each warning about a stage's plan.
const planKind = "plan "

// DropPlans leaves the warnings that concern the posterior.
func (w *Warnings) DropPlans() {
	for i, kind := range slices.Backward(w.kinds) {
		if strings.HasPrefix(kind, planKind) {
			w.kinds = slices.Delete(w.kinds, i, i+1)
			w.texts = slices.Delete(w.texts, i, i+1)
		}
	}
}

// Warn adds a warning about the stage. Of those that differ only in their numbers, it keeps the
// first.
func (e Env) Warn(format string, args ...any) {
	e.WarnOnce(fmt.Sprint(e.Stage, format), fmt.Sprintf(format, args...))
}

// WarnOfPlan is Warn for what concerns the stage's plan, and not the posterior.
func (e Env) WarnOfPlan(format string, args ...any) {
	e.WarnOnce(fmt.Sprint(planKind, e.Stage, format), fmt.Sprintf(format, args...))
}

// WarnOnce adds a warning unless the study has one of its kind.
func (e Env) WarnOnce(kind, text string) {
	w := e.Warnings
	if slices.Contains(w.kinds, kind) {
		return
	}
	if len(e.Stages) > 1 && e.Stage > 0 {
		text = fmt.Sprintf("stage %d: %s", e.Stage, text)
	}
	w.kinds = append(w.kinds, kind)
	w.texts = append(w.texts, text)
}

// Notify tells the user at once of a doubt that later checks will settle, unless this run has told one of its kind.
func (e Env) Notify(kind, text string) {
	if w := e.Warnings; !slices.Contains(w.notified, kind) {
		w.notified = append(w.notified, kind)
		e.Report(Event{Phase: Updating, Notice: text})
	}
}
