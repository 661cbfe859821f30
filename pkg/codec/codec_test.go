package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"gonum.org/v1/gonum/mat"

	"github.com/sonde-oed/sonde/pkg/cross"
	"github.com/sonde-oed/sonde/pkg/dirt"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/polynomial"
	"github.com/sonde-oed/sonde/pkg/oed"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// shelf names parts by their place on it.
type shelf []Part

func (s shelf) NamePart(l Part) (string, error) { return strconv.Itoa(slices.Index(s, l)), nil }

func (s shelf) FindPart(name string) (Part, error) {
	if i, err := strconv.Atoi(name); err == nil && i >= 0 && i < len(s) {
		return s[i], nil
	}
	return nil, damaged("no layer %q", name)
}

func layer(peak float64) *dirt.Layer {
	grid := cross.Grid{0.1, 0.5, 0.9}
	return must(dirt.NewLayer(cross.Train{
		{Grid: grid, Left: 1, Right: 2, Data: []float64{1, 0, peak, 1, 1, 2}},
		{Grid: grid, Left: 2, Right: 1, Data: []float64{1, 2, 3, 1, 2, peak}},
	}, 0, 0.01))
}

var (
	twoLayer  = must(dirt.NewMap(0, 2, layer(2), layer(5)))
	surrogate = must(polynomial.FromArrays([][]float64{{1, 0}, {0}, {1}, {0}, {1}, {0}, {3}, {2}, {1, 0, 1}, {4}, {16}}))
	reduction = &forward.Reduction{Data: [][]float64{{1, 2}, {3}}}
	layers    = shelf{twoLayer.Layers[0], twoLayer.Layers[1], surrogate, reduction}
	request   = &oed.Request{
		Spec:      oed.Spec{Op: oed.OpDensity, Beta: 1.0 / 3, Stage: oed.Stage{{{Low: 0.1, High: 1e300}}}},
		Map:       twoLayer,
		Surrogate: surrogate,
		Reduction: reduction,
		Prior:     must(dirt.NewMap(1, 3)),
		History:   mat.NewDense(1, 2, []float64{7, 8}),
		Rows:      mat.NewDense(3, 2, []float64{1, 2, 3, 4, 5, 6}),
	}
	response = &oed.Response{
		Rows:  mat.NewDense(3, 1, []float64{0.1, 0.2, 0.3}),
		Tally: oed.Tally{Solves: 3, Failed: 1, Samples: 1 << 60, Failures: []oed.Failure{{Design: []float64{1}, Params: []float64{2}, Reason: "é"}}},
	}
)

// forms holds a frame of each kind, and its decoder.
var forms = []struct {
	frame  []byte
	decode func([]byte) error
}{
	{must(EncodeRequest(request, layers)), func(b []byte) error { _, err := DecodeRequest(b, layers); return err }},
	{must(EncodeResponse(response, 0)), func(b []byte) error { _, _, err := DecodeResponse(b, 3); return err }},
	{must(EncodePart(layers[0])), func(b []byte) error { _, err := DecodePart(b); return err }},
	{must(EncodeMap(twoLayer)), func(b []byte) error { _, err := DecodeMap(b); return err }},
	{must(EncodeJointMap(joint)), func(b []byte) error { _, err := DecodeJointMap(b); return err }},
	{must(EncodeCheckpoint(checkpoint, layers)), func(b []byte) error { _, err := DecodeCheckpoint(b, layers); return err }},
	{must(EncodeSolves(solves)), func(b []byte) error { _, err := DecodeSolves(b); return err }},
}

func TestRequest(t *testing.T) {
	if got := must(DecodeRequest(forms[0].frame, layers)); !reflect.DeepEqual(got, request) {
		t.Errorf("got %+v", got)
	}
	moves := *request
	moves.Particles = mat.NewDense(1, 1, []float64{9})
	if got := must(DecodeRequest(must(EncodeRequest(&moves, layers)), layers)); !reflect.DeepEqual(got, &moves) {
		t.Errorf("with particles, got %+v", got)
	}
}

func TestACanaryTravels(t *testing.T) {
	want := *response
	want.Canary = &oed.Canary{Input: []float64{1, 2}, Output: []float64{0.1}}
	if got, _, err := DecodeResponse(must(EncodeResponse(&want, 0)), 3); err != nil || !reflect.DeepEqual(got, &want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

// A field that is added to a request or a response must be added to its form.
func TestEveryFieldTravels(t *testing.T) {
	if n := reflect.TypeFor[oed.Request]().NumField(); n != 4+len(maps(request))+len(matrices(request, true)) {
		t.Errorf("a request has %d fields, and its form lacks some", n)
	}
	if n := reflect.TypeFor[oed.Response]().NumField(); n != 3 {
		t.Errorf("a response has %d fields, and its form 3", n)
	}
}

func TestResponse(t *testing.T) {
	frame := must(EncodeResponse(response, time.Hour))
	if got, busy, err := DecodeResponse(frame, 3); err != nil || busy != time.Hour || !reflect.DeepEqual(got, response) {
		t.Errorf("got %+v, %v, %v", got, busy, err)
	}
	if _, _, err := DecodeResponse(frame, 4); !errors.Is(err, ErrDamaged) {
		t.Errorf("with a row too few: %v", err)
	}
}

func TestBitsAndViews(t *testing.T) {
	odd := []float64{math.Float64frombits(0x7ff8000000000123), math.Inf(-1), 9, math.Copysign(0, -1), 5e-324, 9}
	view := mat.DenseCopyOf(mat.NewDense(2, 3, odd)).Slice(0, 2, 0, 2).(*mat.Dense)
	got, _, err := DecodeResponse(must(EncodeResponse(&oed.Response{Rows: view}, 0)), 2)
	if err != nil {
		t.Fatal(err)
	}
	for i, k := range []int{0, 1, 3, 4} {
		if v := got.Rows.RawMatrix().Data[i]; math.Float64bits(v) != math.Float64bits(odd[k]) {
			t.Errorf("%v became %v", odd[k], v)
		}
	}
}

func TestErrors(t *testing.T) {
	for _, sent := range []error{errors.New("no licence"), fmt.Errorf("%w: e is too large", oed.ErrInput)} {
		_, _, got := DecodeResponse(must(EncodeError(sent)), 1)
		if !errors.As(got, new(*RemoteError)) || got.Error() != sent.Error() || errors.Is(got, oed.ErrInput) != errors.Is(sent, oed.ErrInput) {
			t.Errorf("%v became %#v", sent, got)
		}
	}
}

func TestDecodedMapsAgreeToTheBit(t *testing.T) {
	points := mat.NewDense(2, 2, []float64{0.3, 0.8, 0.02, 0.55})
	wantX, wantLog := twoLayer.Forward(points)
	byLayer := must(dirt.NewMap(0, 2, must(DecodePart(forms[2].frame)).(*dirt.Layer), twoLayer.Layers[1]))
	for _, m := range []*dirt.Map{must(DecodeMap(forms[3].frame)), byLayer} {
		if x, log := m.Forward(points); !mat.Equal(x, wantX) || !slices.Equal(log, wantLog) {
			t.Errorf("densities %v, want %v", log, wantLog)
		}
	}
}

func TestArrowReadsAFrame(t *testing.T) {
	r := must(ipc.NewReader(bytes.NewReader(forms[1].frame)))
	if !r.Next() || r.Record().Column(0).String() != "[0.1 0.2 0.3]" || r.Next() || r.Err() != nil {
		t.Errorf("Arrow's own reader fails: %v", r.Err())
	}
}

// Stored frames must stay readable, whatever release of Arrow wrote them.
func TestVersion1StaysReadable(t *testing.T) {
	got, _, err := DecodeResponse(must(os.ReadFile("testdata/response-v1.arrow")), 3)
	if err != nil || !reflect.DeepEqual(got, response) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAllDamageIsNoticed(t *testing.T) {
	for k, form := range forms {
		for i := range form.frame {
			flipped := bytes.Clone(form.frame)
			flipped[i] ^= 1 << (i % 8)
			for _, b := range [][]byte{flipped, form.frame[:i], form.frame[i+1:]} {
				if err := form.decode(b); !errors.Is(err, ErrDamaged) {
					t.Fatalf("form %d, byte %d: %v", k, i, err)
				}
			}
		}
		if err := form.decode(forms[(k+1)%len(forms)].frame); !errors.Is(err, ErrDamaged) {
			t.Errorf("form %d read another kind: %v", k, err)
		}
	}
}

func unsealed(frame []byte) []byte { return bytes.Clone(frame[:len(frame)-checksumSize]) }

func TestAnotherVersion(t *testing.T) {
	b := unsealed(forms[2].frame)
	b[len(b)-len(magic)-1] = Version + 1
	if _, err := DecodePart(appendChecksum(b)); !errors.Is(err, ErrVersion) {
		t.Error(err)
	}
}

// forge returns a frame with a sound trailer around any stream and header.
func forge(stream []byte, arrays uint32, k kind, header string) []byte {
	return appendChecksum(must(binary.Append(append(stream, header...), binary.LittleEndian, trailer{uint32(len(header)), arrays, k, Version, magic})))
}

func TestForgeries(t *testing.T) {
	plain := func() []byte { return must(appendStream(nil, [][]float64{{1, 2, 3}})) }
	var zipped bytes.Buffer
	w := ipc.NewWriter(&zipped, ipc.WithSchema(schema), ipc.WithZstd())
	values := array.NewFloat64Builder(memory.DefaultAllocator)
	values.AppendValues([]float64{1, 2, 3}, nil)
	if err := errors.Join(w.Write(array.NewRecord(schema, []arrow.Array{values.NewArray()}, 3)), w.Close()); err != nil {
		t.Fatal(err)
	}
	const sound = `{"shapes":[[3,1]]}`
	for want, frame := range map[string][]byte{
		"<nil>":                    forge(plain(), 1, kindResponse, sound),
		"not a plain record batch": forge(zipped.Bytes(), 1, kindResponse, sound),
		"cut short":                forge(bytes.TrimSuffix(plain(), endOfStream), 1, kindResponse, sound),
		"1 arrays, not 2":          forge(plain(), 2, kindResponse, sound),
		"matrix of 3 by 2":         forge(plain(), 1, kindResponse, `{"shapes":[[3,2]]}`),
		"unknown field":            forge(plain(), 1, kindResponse, `{"shapes":[[3,1]],"new":1}`),
		"negative":                 forge(plain(), 1, kindResponse, `{"shapes":[[3,1]],"tally":{"solves":-1}}`),
	} {
		if _, _, err := DecodeResponse(frame, 3); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// checkBounded decodes bytes that have been given a sound checksum, so that
// they reach the parsers.
func checkBounded(t *testing.T, decode func([]byte) error, body []byte) {
	t.Helper()
	frame := appendChecksum(body)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := decode(frame)
	runtime.ReadMemStats(&after)
	if used := int64(after.TotalAlloc - before.TotalAlloc); used > AllocationLimit(len(frame)) {
		t.Fatalf("%d bytes allocated %d", len(frame), used)
	}
	if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrVersion) && !errors.As(err, new(*RemoteError)) {
		t.Fatalf("an error of no known kind: %v", err)
	}
}

func TestAllocationIsBounded(t *testing.T) {
	for _, form := range forms[:3] {
		for i := range len(form.frame) - checksumSize {
			b := unsealed(form.frame)
			b[i] ^= 0x40
			checkBounded(t, form.decode, b)
		}
	}
	failures := `{"tally":{"failures":[` + strings.Repeat("{},", 1<<16) + `{}]}}`
	checkBounded(t, forms[1].decode, unsealed(forge(nil, 0, kindResponse, failures)))
	checkBounded(t, forms[2].decode, unsealed(must(encode(partHeader{"layer"}, make([][]float64, 1<<12)))))
}

func FuzzDecode(f *testing.F) {
	for _, form := range forms {
		f.Add(unsealed(form.frame))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, form := range forms {
			checkBounded(t, form.decode, bytes.Clone(body))
		}
	})
}

// BenchmarkRequest encodes and decodes 1,000 rows of 9, beside a plain copy.
func BenchmarkRequest(b *testing.B) {
	req := *request
	req.Rows = mat.NewDense(1000, 9, nil)
	b.Run("copy", func(b *testing.B) {
		for b.Loop() {
			mat.DenseCopyOf(mat.DenseCopyOf(req.Rows))
		}
	})
	b.Run("codec", func(b *testing.B) {
		for b.Loop() {
			must(DecodeRequest(must(EncodeRequest(&req, layers)), layers))
		}
	})
}

func TestARequestForGradientsHasAVersionThatTheFirstReleaseRefuses(t *testing.T) {
	for op, version := range map[oed.Op]byte{oed.OpSolve: 1, oed.OpGradient: 2} {
		frame := must(EncodeRequest(&oed.Request{Spec: oed.Spec{Op: op}, Rows: request.Rows}, nil))
		if got := frame[len(frame)-checksumSize-len(magic)-1]; got != version || must(DecodeRequest(frame, nil)).Op != op {
			t.Errorf("a %s request has version %d", op, got)
		}
	}
}
