package store_test

import (
	"path/filepath"
	"testing"

	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/internal/store/storetest"
)

func TestFolderIsARecord(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Opener {
		dir := filepath.Join(t.TempDir(), "x", "y")
		return func(job store.Job) (store.Record, func() error, error) {
			f, err := store.Open(t.Context(), dir, job, func(line string) { t.Error(line) })
			return f, f.Close, err
		}
	})
}
