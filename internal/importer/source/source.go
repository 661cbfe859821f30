// Package source is where the files that are imported become text.
package source

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/sonde-oed/sonde/internal/jobfile"
)

// maxSize bounds a file, in bytes. Annotations make up most of a large model.
const maxSize = 64 << 20

// Read returns the text of a local file, in any encoding that a job file may have.
func Read(path string) (string, error) {
	if strings.Contains(path, "://") {
		return "", fmt.Errorf("%s is a URL, and import reads only local files; download it", path)
	}
	content, err := readBounded(path)
	if bad, ok := errors.AsType[*fs.PathError](err); ok {
		err = bad.Err
	}
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	text, err := jobfile.DecodeText(path, content)
	if bad, ok := errors.AsType[*jobfile.Error](err); ok {
		bad.Cure = "unpack it, or save it as UTF-8 text"
	}
	return text, err
}

func readBounded(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is not a plain file")
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if len(content) > maxSize {
		err = fmt.Errorf("it is larger than %d MiB", maxSize>>20)
	}
	return content, errors.Join(err, f.Close())
}
