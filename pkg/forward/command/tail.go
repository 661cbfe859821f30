package command

import (
	"strings"
	"sync"
)

const tailBytes, tailLines = 2000, 12

// A tail keeps the end of what is written to it.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.text = append(t.text, b...); len(t.text) > tailBytes {
		t.text = append(t.text[:0], t.text[len(t.text)-tailBytes:]...)
	}
	return len(b), nil
}

func (t *tail) empty() bool { return t.show("") == "" }

// show returns the last lines under a heading, or "" if there are none.
func (t *tail) show(what string) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	text := strings.TrimSpace(strings.ToValidUTF8(strings.ReplaceAll(string(t.text), "\r", ""), "?"))
	if text == "" {
		return ""
	}
	lines := strings.Split(text, "\n")
	return "\n  the end of " + what + ":\n    " + strings.Join(lines[max(0, len(lines)-tailLines):], "\n    ")
}
