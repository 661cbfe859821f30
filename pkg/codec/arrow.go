package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
	flatbuffers "github.com/google/flatbuffers/go"
)

var (
	schema      = arrow.NewSchema([]arrow.Field{{Name: "values", Type: arrow.PrimitiveTypes.Float64}}, nil)
	endOfStream = []byte{0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0}

	// schemaMessage starts every stream. Arrow allocates whatever a schema's
	// lengths say, so it gets to parse no other.
	schemaMessage = sync.OnceValue(func() []byte {
		stream, _ := appendStream(nil, nil) // a buffer takes every write
		return bytes.TrimSuffix(stream, endOfStream)
	})
)

// maxMetadata bounds the bytes that describe one record batch.
const maxMetadata = 256

// streamSize bounds the size of the arrays' stream.
func streamSize(arrays [][]float64) int {
	size := len(schemaMessage()) + len(endOfStream)
	for _, a := range arrays {
		size += maxMetadata + arrow.Float64SizeBytes*len(a)
	}
	return size
}

// newColumn shares the memory of a.
func newColumn(a []float64) arrow.Array {
	values := memory.NewBufferBytes(arrow.Float64Traits.CastToBytes(a))
	return array.NewFloat64Data(array.NewData(arrow.PrimitiveTypes.Float64, len(a), []*memory.Buffer{nil, values}, nil, 0, 0))
}

func appendStream(dst []byte, arrays [][]float64) ([]byte, error) {
	buf := bytes.NewBuffer(dst)
	w := ipc.NewWriter(buf, ipc.WithSchema(schema))
	for _, a := range arrays {
		if err := w.Write(array.NewRecord(schema, []arrow.Array{newColumn(a)}, int64(len(a)))); err != nil {
			return nil, fmt.Errorf("encode an array: %w", err)
		}
	}
	err := w.Close()
	return buf.Bytes(), err
}

func readStream(stream []byte, count int) (arrays [][]float64, err error) {
	defer func() {
		if p := recover(); p != nil { // Arrow and FlatBuffers check bounds by panicking
			arrays, err = nil, damaged("arrays: %v", p)
		}
	}()
	if !bytes.HasPrefix(stream, schemaMessage()) {
		return nil, damaged("the arrays have an unexpected schema")
	}
	source := &messages{rest: stream}
	r, err := ipc.NewReaderFromMessageReader(source, ipc.WithAllocator(&source.allowance))
	if err != nil {
		return nil, damaged("arrays: %w", err)
	}
	for len(arrays) <= count && r.Next() {
		column, ok := r.Record().Column(0).(*array.Float64)
		if !ok || column.NullN() != 0 || int64(column.Len()) != r.Record().NumRows() ||
			column.Len() != source.bodySize/arrow.Float64SizeBytes || len(column.Float64Values()) != column.Len() {
			return nil, damaged("array %d does not fill its batch", len(arrays)+1)
		}
		arrays = append(arrays, column.Float64Values())
	}
	switch {
	case r.Err() != nil:
		return nil, damaged("arrays: %w", r.Err())
	case len(arrays) != count:
		return nil, damaged("%d arrays, not %d", len(arrays), count)
	}
	return arrays, nil
}

// messages is an ipc.MessageReader that checks every length against the bytes
// at hand, where Arrow's own trusts them.
type messages struct {
	rest      []byte
	started   bool
	bodySize  int // of the last message
	allowance allowance
}

func (m *messages) Message() (*ipc.Message, error) {
	const prefix = 8 // a marker, and the size of the metadata
	if bytes.Equal(m.rest, endOfStream) {
		return nil, io.EOF
	}
	if len(m.rest) < prefix || !bytes.HasPrefix(m.rest, endOfStream[:4]) {
		return nil, errors.New("the stream is cut short")
	}
	size, rest := binary.LittleEndian.Uint32(m.rest[4:]), m.rest[prefix:]
	if size > uint32(min(len(rest), maxMetadata)) {
		return nil, errors.New("a message's metadata overrun it")
	}
	meta, rest := rest[:size:size], rest[size:]
	probe := ipc.NewMessage(memory.NewBufferBytes(meta), memory.NewBufferBytes(nil))
	n := probe.BodyLen()
	if n < 0 || n > int64(len(rest)) {
		return nil, errors.New("a message's body overruns the stream")
	}
	if m.started && (probe.Type() != ipc.MessageRecordBatch || compressed(meta)) {
		return nil, errors.New("a message is not a plain record batch")
	}
	const padding = 64
	m.rest, m.started, m.bodySize, m.allowance = rest[n:], true, int(n), allowance(n+padding)
	return ipc.NewMessage(memory.NewBufferBytes(meta), memory.NewBufferBytes(rest[:n:n])), nil
}

func (*messages) Retain()  {}
func (*messages) Release() {}

// compressed reports whether a record batch asks for a decompressor, which
// would allocate behind the allowance's back.
func compressed(meta []byte) bool {
	// The vtable slots of Message.header and RecordBatch.compression.
	const headerSlot, compressionSlot = 8, 10
	message := flatbuffers.Table{Bytes: meta, Pos: flatbuffers.GetUOffsetT(meta)}
	var batch flatbuffers.Table
	message.Union(&batch, flatbuffers.UOffsetT(message.Offset(headerSlot)))
	return batch.Offset(compressionSlot) != 0
}

// An allowance is a memory.Allocator that has only so many bytes left. What it
// gives out belongs to the garbage collector, and outlives Arrow's Release.
type allowance int

func (a *allowance) Allocate(size int) []byte {
	if size < 0 || size > int(*a) {
		panic("an array claims more bytes than its batch holds")
	}
	*a -= allowance(size)
	words := make([]float64, (size+arrow.Float64SizeBytes-1)/arrow.Float64SizeBytes)
	return arrow.Float64Traits.CastToBytes(words)[:size]
}

func (a *allowance) Reallocate(size int, old []byte) []byte {
	b := a.Allocate(size)
	copy(b, old)
	return b
}

func (*allowance) Free([]byte) {}
