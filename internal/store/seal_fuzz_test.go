package store

import (
	"bytes"
	"runtime"
	"strings"
	"testing"
)

// FuzzSealed reads bytes as a sealed file, and as the job inside one.
func FuzzSealed(f *testing.F) {
	job := Job{Source: []byte("name: a"), Seed: 7}.Bytes()
	f.Add(job)
	f.Add(Seal(job))
	f.Add([]byte("sonde-record 1 sha256:" + strings.Repeat("ab", 1<<16) + "\n"))
	f.Fuzz(func(t *testing.T, file []byte) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		data, err := Unseal(file)
		_, _ = ParseJob(file)
		runtime.ReadMemStats(&after)
		if n := after.TotalAlloc - before.TotalAlloc; n > 1<<20+16*uint64(len(file)) {
			t.Errorf("%d bytes allocated for a file of %d", n, len(file))
		}
		if err == nil && !bytes.Equal(Seal(data), file) {
			t.Errorf("%q passed as sealed", file)
		}
	})
}
