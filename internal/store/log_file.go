package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sync/errgroup"
)

// This file holds the format of a folder's write-ahead log, which docs/reference/formats.md describes.

const (
	logFile    = ".sonde-log"
	logMark    = "sonde-log "
	logVersion = 1
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func entryChecksum(name string, file []byte) uint32 {
	return crc32.Update(crc32.Checksum([]byte(name), castagnoli), castagnoli, file)
}

func logEntry(name string, file []byte) []byte {
	return append(fmt.Appendf(nil, logMark+"%d %s %d %08x\n", logVersion, name, len(file), entryChecksum(name, file)), file...)
}

// parseLog returns the last sound entry of each name. It passes over the others, such as one that a crash has cut short.
func parseLog(log []byte) (map[string][]byte, error) {
	files := map[string][]byte{}
	for {
		var found bool
		if _, log, found = bytes.Cut(log, []byte(logMark)); !found {
			return files, nil
		}
		head, rest, _ := bytes.Cut(log, []byte{'\n'})
		fields := bytes.Split(head, []byte{' '})
		if len(fields) != 4 {
			continue
		}
		name := string(fields[1])
		size, err := strconv.Atoi(string(fields[2]))
		if err != nil || size < 0 || size > len(rest) || string(fields[3]) != fmt.Sprintf("%08x", entryChecksum(name, rest[:size])) {
			continue
		}
		if v, err := strconv.Atoi(string(fields[0])); err == nil && v > logVersion {
			return nil, fmt.Errorf("%s: %w %d: this sonde reads version %d", logFile, ErrVersion, v, logVersion)
		}
		if string(fields[0]) == strconv.Itoa(logVersion) && filepath.IsLocal(name) && filepath.Base(name) == name && name[0] != '.' {
			files[name] = rest[:size]
		}
		log = rest[size:]
	}
}

// readLog returns the files in the folder's log, or nil if it has none.
func (f *Folder) readLog() (map[string][]byte, error) {
	log, err := os.ReadFile(f.Path(logFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return parseLog(log)
}

// recoverLog folds in the log of a process that was killed.
func (f *Folder) recoverLog() error {
	files, err := f.readLog()
	if files == nil {
		return err
	}
	return f.fold(files)
}

// fold gives each file of the log a place of its own, and then removes the log.
func (f *Folder) fold(files map[string][]byte) error {
	const atOnce = 32 // each waits for the disk
	writes, ctx := errgroup.WithContext(context.Background())
	writes.SetLimit(atOnce)
	for name, file := range files {
		if ctx.Err() == nil {
			writes.Go(func() error { return f.replace(name, file) })
		}
	}
	if err := writes.Wait(); err != nil {
		return err
	}
	if err := syncDir(f.dir); err != nil {
		return writeError(f.dir, err)
	}
	return f.Remove(context.Background(), logFile)
}
