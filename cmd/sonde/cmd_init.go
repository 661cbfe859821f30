package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console/wording"
	"github.com/sonde-oed/sonde/examples"
)

func newInitCommand() *cobra.Command {
	var example string
	cmd := &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a commented job to start from, or an example",
		Example: `  sonde init
  sonde init --example seir-next`,
		Args: cobra.MaximumNArgs(1),
		RunE: action(func(cmd *cobra.Command, args []string) error { return runInit(cmd, example, args) }),
	}
	cmd.Flags().StringVar(&example, "example", examples.Starter, "write the example `NAME` and the files it needs: "+strings.Join(examples.Names(), ", "))
	return cmd
}

func runInit(cmd *cobra.Command, example string, args []string) error {
	files, ok := examples.Files(example)
	if !ok {
		return badFlag("there is no example %q; use one of %s", example, strings.Join(examples.Names(), ", "))
	}
	job := files[0].Name
	if len(args) > 0 {
		job = args[0]
	} else if example == examples.Starter {
		job = "job.yaml"
	}
	if job == "" || os.IsPathSeparator(job[len(job)-1]) {
		return badFlag("%q is not the name of a file; give one such as %s", job, filepath.Join(job, "job.yaml"))
	}
	files[0].Name = filepath.Base(job)
	for i := range files {
		files[i].Name = filepath.Join(filepath.Dir(job), files[i].Name)
	}
	// Examples may share a file, so one that is there already as it should be is left.
	files = append(files[:1], slices.DeleteFunc(files[1:], func(f examples.File) bool {
		there, err := os.ReadFile(f.Name)
		return err == nil && bytes.Equal(there, f.Content)
	})...)
	if err := createAll(files, "init"); err != nil {
		return err
	}
	var report strings.Builder
	for _, f := range files {
		fmt.Fprintln(&report, "Wrote", f.Name)
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%sNext: sonde check %s\n", &report, wording.ShellPath(job))
	return err
}

// createAll writes all of the files or none, and never over another. The words are those of the command line
// before the job file.
func createAll(files []examples.File, words ...string) error {
	for i, f := range files {
		err := create(f)
		if err == nil {
			continue
		}
		for _, written := range files[:i] {
			err = errors.Join(err, os.Remove(written.Name))
		}
		if errors.Is(err, fs.ErrExist) {
			return badFlag("%s exists, and %s never overwrites; name another file or folder, as in: sonde %s new/job.yaml",
				f.Name, words[0], strings.Join(words, " "))
		}
		return badFlag("cannot write %s: %w", f.Name, err)
	}
	return nil
}

func create(f examples.File) error {
	if err := os.MkdirAll(filepath.Dir(f.Name), 0o777); err != nil {
		return err
	}
	out, err := os.OpenFile(f.Name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = out.Write(f.Content)
	if err = errors.Join(err, out.Close()); err != nil {
		return errors.Join(err, os.Remove(f.Name))
	}
	return nil
}
