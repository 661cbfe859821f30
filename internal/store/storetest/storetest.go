// Package storetest checks that a back end is a store.Record.
package storetest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sonde-oed/sonde/internal/store"
)

// An Opener opens the record at one place, and returns how to close it.
type Opener func(job store.Job) (r store.Record, closeIt func() error, err error)

var job = store.Job{Source: []byte(`{"name":"a"}`), Seed: 1<<63 + 7}

// Run checks a back end. Each call of newPlace gives a place that holds nothing.
func Run(t *testing.T, newPlace func(t *testing.T) Opener) {
	t.Run("ownership", func(t *testing.T) { ownership(t, newPlace(t)) })
	for name, check := range map[string]func(*testing.T, store.Record){
		"contents": contents, "names": names, "damage": damage, "later version": laterVersion, "atomic writes": atomicWrites,
	} {
		t.Run(name, func(t *testing.T) {
			r, closeIt, err := newPlace(t)(job)
			must(t, err)
			defer func() { must(t, closeIt()) }()
			check(t, r)
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func ownership(t *testing.T, open Opener) {
	refused := func(why string, job store.Job) {
		if _, _, err := open(job); !errors.Is(err, store.ErrRefused) {
			t.Errorf("%s: %v", why, err)
		}
	}
	r, closeIt, err := open(job)
	must(t, err)
	must(t, r.Write(t.Context(), "a", []byte("kept")))
	refused("while it is open", job)
	must(t, closeIt())
	refused("another seed", store.Job{Source: job.Source, Seed: 2})
	refused("another job", store.Job{Source: []byte("{}"), Seed: job.Seed})

	r, closeIt, err = open(job)
	must(t, err)
	if got, err := r.Read(t.Context(), "a"); string(got) != "kept" {
		t.Errorf("after opening again: %q, %v", got, err)
	}
	held, err := store.ReadJob(t.Context(), r, func(line string) { t.Error(line) })
	if err != nil || held.Seed != job.Seed || !bytes.Equal(held.Source, job.Source) {
		t.Errorf("the job is %v, %v", held, err)
	}
	must(t, closeIt())
}

func contents(t *testing.T, r store.Record) {
	if _, err := r.Read(t.Context(), "a"); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("reading a new name: %v", err)
	}
	for _, want := range []string{"first", "", "two\nlines\x00", strings.Repeat("large", 1<<19)} {
		must(t, r.Write(t.Context(), "a", []byte(want)))
		if got, err := r.Read(t.Context(), "a"); err != nil || string(got) != want {
			t.Errorf("read %.20q, %v; want %.20q", got, err, want)
		}
	}
}

func names(t *testing.T, r store.Record) {
	ctx := t.Context()
	must(t, errors.Join(r.Write(ctx, "x-2", nil), r.Export(ctx, "x-1.csv", nil), r.Write(ctx, "x-3", nil), r.Write(ctx, "y", nil)))
	must(t, errors.Join(r.Remove(ctx, "x-3"), r.Remove(ctx, "x-3")))
	if _, err := r.Read(ctx, "x-3"); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("reading a removed file: %v", err)
	}
	for prefix, want := range map[string][]string{
		"x-": {"x-1.csv", "x-2"}, "z": nil, "": {"job.copy.sonde", "job.sonde", "x-1.csv", "x-2", "y"},
	} {
		if got, err := r.List(ctx, prefix); err != nil || !slices.Equal(got, want) {
			t.Errorf("names that begin with %q: %v, %v", prefix, got, err)
		}
	}
}

// The digest of "abc" is the first example of FIPS 180.
const sealed = "sonde-record %d sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad\n%s"

func damage(t *testing.T, r store.Record) {
	for _, file := range []string{"", "abc", fmt.Sprintf(sealed, 1, "ab"), fmt.Sprintf(sealed, 1, "abd"), fmt.Sprintf(sealed, 0, "abc")} {
		must(t, r.Export(t.Context(), "harmed", []byte(file)))
		if _, err := r.Read(t.Context(), "harmed"); !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), "harmed") {
			t.Errorf("reading %q: %v", file, err)
		}
		must(t, r.Write(t.Context(), "harmed", nil))
	}
	must(t, r.Export(t.Context(), "sound", fmt.Appendf(nil, sealed, 1, "abc")))
	if got, err := r.Read(t.Context(), "sound"); string(got) != "abc" {
		t.Errorf("read %q, %v", got, err)
	}
	must(t, r.Write(t.Context(), "written", []byte("abc")))
	if got, err := r.Raw(t.Context(), "written"); string(got) != fmt.Sprintf(sealed, 1, "abc") {
		t.Errorf("the file is %q, %v", got, err)
	}
}

func laterVersion(t *testing.T, r store.Record) {
	must(t, r.Export(t.Context(), "a", fmt.Appendf(nil, sealed, 99, "abc")))
	if err := r.Write(t.Context(), "a", nil); !errors.Is(err, store.ErrVersion) {
		t.Errorf("writing over it: %v", err)
	}
	if _, err := r.Read(t.Context(), "a"); !errors.Is(err, store.ErrVersion) || store.Lost(err) {
		t.Errorf("reading it: %v", err)
	}
}

func atomicWrites(t *testing.T, r store.Record) {
	const size = 100_000
	var group sync.WaitGroup
	for writer := range byte(4) {
		group.Go(func() {
			for range 5 {
				failure := r.Write(t.Context(), "a", bytes.Repeat([]byte{writer}, size))
				if got, err := r.Read(t.Context(), "a"); failure != nil || len(got) != size || bytes.Count(got, got[:1]) != size {
					t.Errorf("write: %v; read %d bytes, %v", failure, len(got), err)
				}
			}
		})
	}
	group.Wait()
}
