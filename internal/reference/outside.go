package reference

import (
	"os"
	"testing"
)

// Outside returns the folder of public test files that SONDE_OUTSIDE names, and skips the test without one. Their
// licences keep them out of this repository.
func Outside(t testing.TB) string {
	dir := os.Getenv("SONDE_OUTSIDE")
	if dir == "" {
		t.Skip("SONDE_OUTSIDE does not name the folder of public test files")
	}
	return dir
}
