package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/oed"
)

var (
	joint      = &oed.JointMap{Stage: request.Stage, Map: twoLayer, Prior: must(dirt.NewMap(0, 2, layer(3)))}
	checkpoint = &oed.Checkpoint{
		State: []byte(`{"version":1}`), Maps: []*dirt.Map{nil, twoLayer}, Surrogate: surrogate, Reduction: reduction, Matrices: []*mat.Dense{request.Rows, nil},
	}
	solves = []Solves{
		{nil, request.Rows, response.Rows, mat.NewDense(3, 2, []float64{1, 0, 2, 1, 1, 0})},
		{response.Rows, request.History, request.History, mat.NewDense(1, 2, []float64{3, 0})},
	}
)

func TestCheckpoint(t *testing.T) {
	if got := must(DecodeCheckpoint(must(EncodeCheckpoint(checkpoint, layers)), layers)); !reflect.DeepEqual(got, checkpoint) {
		t.Errorf("got %+v", got)
	}
	if n := reflect.TypeFor[oed.Checkpoint]().NumField(); n != 6 {
		t.Errorf("a checkpoint has %d fields, and its form 6", n)
	}
}

// noting is a Finder that notes what it is asked for.
type noting struct {
	Finder
	names []string
}

func (n *noting) FindPart(name string) (Part, error) {
	n.names = append(n.names, name)
	return n.Finder.FindPart(name)
}

func TestCheckpointPartsAreThoseThatDecodingNeeds(t *testing.T) {
	for _, c := range []*oed.Checkpoint{checkpoint, {Maps: checkpoint.Maps}} {
		frame, needed := must(EncodeCheckpoint(c, layers)), &noting{Finder: layers}
		must(DecodeCheckpoint(frame, needed))
		if got := must(CheckpointParts(frame)); !reflect.DeepEqual(got, needed.names) {
			t.Errorf("got %q, want %q", got, needed.names)
		}
	}
}

func TestAForecasterAndABasisTravel(t *testing.T) {
	c, r := *checkpoint, *request
	c.Forecaster, r.Forecaster = checkpoint.Surrogate, checkpoint.Surrogate
	if got := must(DecodeCheckpoint(must(EncodeCheckpoint(&c, layers)), layers)); c.Forecaster == nil || !reflect.DeepEqual(got, &c) {
		t.Errorf("got %+v", got)
	}
	if got := must(DecodeRequest(must(EncodeRequest(&r, layers)), layers)); !reflect.DeepEqual(got.Forecaster, r.Forecaster) {
		t.Errorf("got %+v", got)
	}
	j := &oed.JointMap{Stage: oed.Stage{{{}}}, Map: twoLayer, Basis: mat.NewDense(1, 3, []float64{0.6, 0, 0.8})}
	if got := must(DecodeJointMap(must(EncodeJointMap(j)))); !mat.Equal(got.Basis, j.Basis) || got.Map.Dim != 2 {
		t.Errorf("got %+v", got)
	}
}

func TestJointMap(t *testing.T) {
	for _, want := range []*oed.JointMap{joint, {Stage: joint.Stage, Selected: []string{"y2"}, Map: joint.Map}} {
		if got := must(DecodeJointMap(must(EncodeJointMap(want)))); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	if n := reflect.TypeFor[oed.JointMap]().NumField(); n != 5 {
		t.Errorf("a joint map has %d fields, and its form 5", n)
	}
}

func TestSolves(t *testing.T) {
	if got := must(DecodeSolves(must(EncodeSolves(solves)))); !reflect.DeepEqual(got, solves) {
		t.Errorf("got %+v", got)
	}
	uneven := []Solves{{nil, request.Rows, request.History, solves[0].Counts}}
	if _, err := DecodeSolves(must(EncodeSolves(uneven))); !errors.Is(err, ErrDamaged) {
		t.Errorf("three inputs with one answer: %v", err)
	}
}

func TestATableIsAnArrowFile(t *testing.T) {
	r := must(ipc.NewFileReader(bytes.NewReader(must(EncodeTable([]string{"a", "β"}, request.Rows)))))
	table := must(r.Record(0))
	if got := table.Column(1).(*array.Float64).Float64Values(); table.NumCols() != 2 || table.ColumnName(1) != "β" || !slices.Equal(got, []float64{2, 4, 6}) {
		t.Errorf("got %v", table)
	}
}

// The format is: ARROW1, padding to 8 bytes, a stream with its end marked, the footer, its size, ARROW1.
func TestATableHoldsAWholeStream(t *testing.T) {
	file := must(EncodeTable([]string{"a", "b"}, request.Rows))
	sizeAt := len(file) - len("ARROW1") - 4
	footerAt := sizeAt - int(binary.LittleEndian.Uint32(file[sizeAt:]))
	if marker := file[footerAt-8 : footerAt]; footerAt%8 != 0 || !bytes.Equal(marker, []byte{255, 255, 255, 255, 0, 0, 0, 0}) {
		t.Fatalf("the footer at %d follows % x", footerAt, marker)
	}
	rest := bytes.NewReader(file[8:])
	stream, batches := must(ipc.NewReader(rest)), 0
	for stream.Next() {
		batches++
	}
	if end := len(file) - rest.Len(); stream.Err() != nil || batches != 1 || end != footerAt {
		t.Errorf("%d batches end at %d, and the footer is at %d: %v", batches, end, footerAt, stream.Err())
	}
}
