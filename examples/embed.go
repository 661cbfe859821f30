// Package examples holds the example jobs, so that the binary can write them out.
package examples

import (
	"embed"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// The patterns leave out what building or running an example puts beside it.
//
//go:embed *.yaml *.csv */*.yaml */*.py */*.c */main.go
var folder embed.FS

// Starter names the commented job from which to write one's own.
const Starter = "starter"

// A File is one file of an example. Its name is relative to the job file's folder.
type File struct {
	Name    string
	Content []byte
}

// Names lists the examples. Each is NAME.yaml, or a folder NAME that holds job.yaml.
func Names() []string {
	names := slices.Concat(glob("*.yaml"), glob("*/job.yaml"))
	for i, name := range names {
		names[i] = strings.TrimSuffix(strings.TrimSuffix(name, "/job.yaml"), ".yaml")
	}
	slices.Sort(names)
	return names
}

// Files returns an example's job file, and then the files that it needs: the rest of
// its folder if it has one, and otherwise the data that it names.
func Files(name string) (files []File, ok bool) {
	if name = strings.TrimSuffix(name, ".yaml"); !slices.Contains(Names(), name) {
		return nil, false
	}
	if all := glob(name + "/*"); all != nil {
		job := name + "/job.yaml"
		files = []File{read(job)}
		for _, other := range all {
			if other != job {
				files = append(files, read(other))
			}
		}
		return files, true
	}
	files = []File{read(name + ".yaml")}
	for _, data := range glob("*.csv") {
		if strings.Contains(string(files[0].Content), data) {
			files = append(files, read(data))
		}
	}
	return files, true
}

func glob(pattern string) []string {
	names, _ := fs.Glob(folder, pattern) // the patterns are valid
	return names
}

func read(name string) File {
	content, _ := folder.ReadFile(name) // glob found it
	return File{path.Base(name), content}
}
