// Package pipe lets another program drive a study over a pair of streams, as docs/reference/pipe.md describes.
package pipe

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"sync"

	"gonum.org/v1/gonum/mat"
)

// Protocol is the version that this package speaks. It rises only if a message changes its meaning.
const Protocol = 1

// maxMessage bounds the line of a message, and its matrix, in bytes.
const maxMessage = 256 << 20

// A message is one from the client. Each op reads only its own keys.
type message struct {
	ID int64  `json:"id"`
	Op string `json:"op"`
	// Call and Error belong to an answer.
	Call  int64  `json:"call"`
	Error string `json:"error"`
	Bytes int    `json:"bytes"`

	line, matrix []byte
}

// read returns the next message. Its errors end the exchange, since they leave the stream out of step.
func read(in *bufio.Reader) (*message, error) {
	m := &message{}
	for whole := false; !whole; {
		part, more, err := in.ReadLine()
		if err != nil {
			return nil, err
		}
		if m.line = append(m.line, part...); len(m.line) > maxMessage {
			return nil, fmt.Errorf("a message is longer than %d MiB", maxMessage>>20)
		}
		whole = !more && len(m.line) > 0
	}
	if err := json.Unmarshal(m.line, m); err != nil {
		return nil, fmt.Errorf("a message must be one line with a JSON object, but got %.100q: %w", m.line, err)
	}
	if m.Bytes < 0 || m.Bytes > maxMessage {
		return nil, fmt.Errorf("a message has %d bytes; the most is %d", m.Bytes, maxMessage)
	}
	m.matrix = make([]byte, m.Bytes)
	_, err := io.ReadFull(in, m.matrix)
	return m, err
}

// appendColumns writes a matrix column by column.
func appendColumns(out []byte, m *mat.Dense) []byte {
	raw := m.RawMatrix()
	for j := range raw.Cols {
		for i := range raw.Rows {
			out = binary.LittleEndian.AppendUint64(out, math.Float64bits(raw.Data[i*raw.Stride+j]))
		}
	}
	return out
}

// setColumns is the inverse of appendColumns, for data of the matrix's size.
func setColumns(m *mat.Dense, data []byte) {
	raw := m.RawMatrix()
	for j := range raw.Cols {
		for i := range raw.Rows {
			raw.Data[i*raw.Stride+j] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*(j*raw.Rows+i):]))
		}
	}
}

// A writer sends whole messages, from any goroutine.
type writer struct {
	mu     sync.Mutex
	out    io.Writer
	buffer []byte
}

// send writes a line of JSON, and then some matrices. A client that is gone shows as the end of its input.
func (w *writer) send(line []byte, matrices ...*mat.Dense) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.buffer = append(append(w.buffer[:0], line...), '\n')
	for _, m := range matrices {
		w.buffer = appendColumns(w.buffer, m)
	}
	_, _ = w.out.Write(w.buffer)
}

// An event is one that has no matrix.
type event struct {
	Event    string `json:"event"`
	Text     string `json:"text,omitempty"`
	Protocol int    `json:"protocol,omitempty"`
	Version  string `json:"version,omitempty"`
}

func (w *writer) event(e event) {
	line, _ := json.Marshal(e) // it holds only text and a number
	w.send(line)
}
