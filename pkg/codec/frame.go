package codec

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/sonde-oed/sonde/pkg/oed"
)

const (
	// Version is the version of every form but a request for gradients. Decoders read no other.
	Version = 1
	// gradientVersion is that of such a request, so that a worker which knows none leaves it to another.
	gradientVersion = 2
	// MaxSize is the size of the largest frame, in bytes.
	MaxSize = 256 << 20

	maxHeader = 8 << 20
	maxArrays = 1 << 17
)

// AllocationLimit bounds the bytes that decoding a frame of the given size
// allocates. Arrays take their own size; the factor is for the worst header.
func AllocationLimit(size int) int64 {
	return 1<<20 + 2*int64(size) + 256*int64(min(size, maxHeader)) + 16*int64(min(size, 256*maxArrays))
}

var (
	// ErrDamaged is matched when bytes are not a frame of the kind asked for.
	ErrDamaged = errors.New("damaged data")
	// ErrVersion is matched when a sound frame has another version.
	ErrVersion = errors.New("unknown format version")
	// ErrTooLarge is matched when a value does not fit in a frame.
	ErrTooLarge = errors.New("too large to encode")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrDamaged, fmt.Errorf(format, args...))
}

type kind byte

const (
	kindRequest    kind = 'Q'
	kindResponse   kind = 'A'
	kindPart       kind = 'P'
	kindMap        kind = 'M'
	kindJoint      kind = 'J'
	kindCheckpoint kind = 'C'
	kindSolves     kind = 'S'
)

// A header is the JSON part of a frame.
type header interface{ kind() kind }

// A trailer ends a frame, but for the checksum.
type trailer struct {
	HeaderSize, Arrays uint32
	Kind               kind
	Version            byte
	Magic              [6]byte
}

const trailerSize, checksumSize = 16, 4

var (
	magic      = [6]byte([]byte("sonde\n"))
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func encode(h header, arrays [][]float64) ([]byte, error) {
	text, err := json.Marshal(h)
	if err != nil {
		return nil, fmt.Errorf("encode a header: %w", err)
	}
	size := streamSize(arrays) + len(text) + trailerSize + checksumSize
	if size > MaxSize || len(text) > maxHeader || len(arrays) > maxArrays {
		return nil, fmt.Errorf("%w: %d bytes in %d arrays, where the limit is %d in %d", ErrTooLarge, size, len(arrays), MaxSize, maxArrays)
	}
	frame, err := appendStream(make([]byte, 0, size), arrays)
	if err != nil {
		return nil, err
	}
	frame, err = binary.Append(append(frame, text...), binary.LittleEndian,
		trailer{uint32(len(text)), uint32(len(arrays)), h.kind(), versionOf(h), magic})
	return appendChecksum(frame), err
}

func versionOf(h header) byte {
	if r, ok := h.(requestHeader); ok && r.Spec.Op == oed.OpGradient {
		return gradientVersion
	}
	return Version
}

func appendChecksum(frame []byte) []byte {
	return binary.LittleEndian.AppendUint32(frame, crc32.Checksum(frame, castagnoli))
}

// decode fills h, and returns arrays that share no memory with the frame.
func decode(frame []byte, h header) ([][]float64, error) {
	end := len(frame) - trailerSize - checksumSize
	if end < 0 || len(frame) > MaxSize {
		return nil, damaged("a frame cannot have %d bytes", len(frame))
	}
	var t trailer
	_, err := binary.Decode(frame[end:], binary.LittleEndian, &t)
	switch {
	case err != nil || t.Magic != magic:
		return nil, damaged("the frame is cut short, or is none")
	case crc32.Checksum(frame[:end+trailerSize], castagnoli) != binary.LittleEndian.Uint32(frame[end+trailerSize:]):
		return nil, damaged("the checksum does not match")
	case t.Version != Version && (t.Kind != kindRequest || t.Version != gradientVersion):
		return nil, fmt.Errorf("%w %d: this sonde reads version %d", ErrVersion, t.Version, Version)
	case t.Kind != h.kind():
		return nil, damaged("the frame is of kind %q, not %q", t.Kind, h.kind())
	case t.HeaderSize > uint32(min(end, maxHeader)) || t.Arrays > maxArrays:
		return nil, damaged("the trailer's sizes are impossible")
	}
	start := end - int(t.HeaderSize)
	dec := json.NewDecoder(bytes.NewReader(frame[start:end]))
	dec.DisallowUnknownFields() // a setting that went unheeded would change results
	if err := dec.Decode(h); err != nil {
		return nil, damaged("header: %w", err)
	}
	return readStream(frame[:start], int(t.Arrays))
}
