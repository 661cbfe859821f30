package store_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/internal/store/storetest"
)

func TestLoggedIsARecord(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Opener {
		dir := t.TempDir()
		return func(job store.Job) (store.Record, func() error, error) {
			f, err := store.Open(t.Context(), dir, job, func(line string) { t.Error(line) })
			if err != nil {
				return nil, nil, err
			}
			return store.NewLogged(f), f.Close, nil // as if killed: it never folds
		}
	})
}

// killedLog returns a folder whose log has three entries, the last of which replaces the first, and that log.
func killedLog(t *testing.T) (dir string, log []byte) {
	dir = t.TempDir()
	f, err := store.Open(t.Context(), dir, store.Job{Source: []byte("{}")}, func(line string) { t.Error(line) })
	if err != nil {
		t.Fatal(err)
	}
	l := store.NewLogged(f)
	err = errors.Join(l.Write(t.Context(), "a.sonde", []byte("first")), l.Write(t.Context(), "b.sonde", []byte("sonde-log 1 x\nsecond")),
		l.Write(t.Context(), "a.sonde", []byte("third")), l.Sync(), f.Close())
	if err == nil {
		log, err = os.ReadFile(filepath.Join(dir, ".sonde-log"))
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir, log
}

func TestALogKeepsItsSoundEntries(t *testing.T) {
	dir, log := killedLog(t)
	ends := []int{bytes.Index(log, []byte("first")) + 5, bytes.Index(log, []byte("second")) + 6, len(log)}
	check := func(content []byte, a, b string) {
		t.Helper()
		if err := os.WriteFile(filepath.Join(dir, ".sonde-log"), content, 0o600); err != nil {
			t.Fatal(err)
		}
		record, _, err := store.Peek(dir)
		if err != nil {
			t.Fatal(err)
		}
		gotA, _ := record.Read(t.Context(), "a.sonde")
		gotB, _ := record.Read(t.Context(), "b.sonde")
		if string(gotA) != a || !bytes.HasSuffix(gotB, []byte(b)) || (b == "") != (gotB == nil) {
			t.Fatalf("the log %q gives %q and %q, want %q and %q", content, gotA, gotB, a, b)
		}
	}
	for cut := range len(log) + 1 {
		a, b := "", ""
		if cut >= ends[0] {
			a = "first"
		}
		if cut >= ends[1] {
			b = "second"
		}
		if cut == ends[2] {
			a = "third"
		}
		check(log[:cut], a, b)
	}
	for at := ends[0]; at < ends[1]; at++ {
		damaged := bytes.Clone(log)
		damaged[at] ^= 0x40
		check(damaged, "third", "")
	}
}

func TestOpeningFoldsALogButKeepsALaterOne(t *testing.T) {
	dir, log := killedLog(t)
	path, later := filepath.Join(dir, ".sonde-log"), bytes.Replace(log, []byte("sonde-log 1"), []byte("sonde-log 2"), 1)
	if err := os.WriteFile(path, later, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, _, err := store.Reopen(t.Context(), dir, func(string) {}); !errors.Is(err, store.ErrVersion) {
		t.Fatalf("a later log gives %v", err)
	}
	if kept, _ := os.ReadFile(path); !bytes.Equal(kept, later) {
		t.Fatal("a later log was changed")
	}
	if err := os.WriteFile(path, log, 0o600); err != nil {
		t.Fatal(err)
	}
	f, _, err := store.Reopen(t.Context(), dir, func(string) {})
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	file, _ := os.ReadFile(filepath.Join(dir, "a.sonde"))
	if _, err := os.Stat(path); err == nil || !bytes.Equal(file, store.Seal([]byte("third"))) {
		t.Errorf("the log is still there, or a.sonde holds %q", file)
	}
}
