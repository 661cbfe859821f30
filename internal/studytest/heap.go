package studytest

import (
	"flag"
	"runtime"
	"testing"
)

// Run runs a package's tests with memory that is never touched, but that the collector counts, as the program has.
// A study keeps little and allocates much, so that it would otherwise collect hundreds of times a second.
// Benchmarks run without it.
func Run(m *testing.M) {
	if flag.Parse(); flag.Lookup("test.bench").Value.String() == "" {
		defer runtime.KeepAlive(make([]byte, 128<<20))
	}
	m.Run()
}
