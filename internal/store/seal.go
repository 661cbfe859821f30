package store

import (
	"bytes"
	"crypto/sha256"
	"fmt"
)

const (
	version    = 1
	sealFormat = "sonde-record %d sha256:%x"
)

// Seal puts a line with the version and the checksum before data.
func Seal(data []byte) []byte {
	return append(fmt.Appendf(nil, sealFormat+"\n", version, sha256.Sum256(data)), data...)
}

// Unseal checks and removes the line that Seal added.
func Unseal(file []byte) ([]byte, error) {
	line, data, whole := bytes.Cut(file, []byte{'\n'})
	var v int
	var sum []byte
	if _, err := fmt.Sscanf(string(line), sealFormat, &v, &sum); err != nil || !whole || v < 1 {
		return nil, fmt.Errorf("%w: its first line is not a record's", ErrDamaged)
	}
	if v != version {
		return nil, fmt.Errorf("%w %d: this sonde reads version %d", ErrVersion, v, version)
	}
	if string(line) != fmt.Sprintf(sealFormat, version, sha256.Sum256(data)) {
		return nil, fmt.Errorf("%w: the checksum does not match", ErrDamaged)
	}
	return data, nil
}
