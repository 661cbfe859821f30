package umbridge

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptrace"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const maxAnswer = 64 << 20

var dialer = net.Dialer{Timeout: 10 * time.Second}

type request struct {
	Name   string          `json:"name"`
	Input  [][]float64     `json:"input,omitempty"`
	Config json.RawMessage `json:"config"`
	// The rest is for derivatives.
	OutWrt *int      `json:"outWrt,omitempty"`
	InWrt  *int      `json:"inWrt,omitempty"`
	Sens   []float64 `json:"sens,omitempty"`
	Vec    []float64 `json:"vec,omitempty"`
}

// An answer has the fields of every endpoint.
type answer struct {
	ProtocolVersion         float64
	Models                  []string
	Support                 support
	InputSizes, OutputSizes []int
	Output                  [][]number
	Error                   *struct{ Type, Message string }
}

// A number is NaN where the server wrote null.
type number float64

func (n *number) UnmarshalJSON(text []byte) error {
	x, err := strconv.ParseFloat(string(text), 64)
	if string(text) == "null" || errors.Is(err, strconv.ErrRange) {
		x, err = math.NaN(), nil
	}
	*n = number(x)
	return err
}

// bareWord matches a string, so as to pass over it, or a number that JSON lacks.
var bareWord = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|(?i:[-+]?(?:nan|inf(?:inity)?))`)

// numPyScalar is how the Python server prints a number that came from NumPy 2.
var numPyScalar = regexp.MustCompile(`np\.(?:float|int)\d+\(([^()]*)\)`)

func decode(path string, body []byte) (a answer, err error) {
	if !json.Valid(body) {
		body = numPyScalar.ReplaceAll(body, []byte("$1"))
		body = bareWord.ReplaceAllFunc(body, func(word []byte) []byte {
			if word[0] == '"' {
				return word
			}
			return []byte("null")
		})
	}
	if path != gradientPath && path != jacobianPath {
		err = json.Unmarshal(body, &a)
		return a, err
	}
	var flat struct { // these answer with one vector
		answer
		Output []number
	}
	err = json.Unmarshal(body, &flat)
	flat.answer.Output = [][]number{flat.Output}
	return flat.answer, err
}

// call posts req, or gets the path if that is nil. It calls written, if that is set, once the
// request has left. The answer's content type is not to be trusted.
func (s *server) call(ctx context.Context, path string, req *request, written func()) (_ answer, err error) {
	defer func() {
		if faultOf(err) != noFault {
			s.interruptions.Add(1)
		}
	}()
	var connected atomic.Bool
	r, err := s.httpRequest(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
		WroteRequest: func(httptrace.WroteRequestInfo) {
			if written != nil {
				written()
			}
		},
	}), path, req)
	if err != nil {
		return answer{}, err
	}
	var body []byte
	resp, err := s.client.Do(r)
	if err == nil {
		defer resp.Body.Close()
		body, err = io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	}
	switch {
	case err == nil:
		return read(path, resp, body)
	case ctx.Err() != nil:
		return answer{}, context.Cause(ctx)
	case !connected.Load():
		return answer{}, &transportError{notDelivered, fmt.Errorf("it cannot be reached (%w); start it, or check the address", rootOf(err))}
	}
	return answer{}, &transportError{brokenOff, fmt.Errorf("/%s broke off: %w", path, rootOf(err))}
}

func (s *server) httpRequest(ctx context.Context, path string, req *request) (r *http.Request, err error) {
	var body []byte
	method := http.MethodGet
	if req != nil {
		method = http.MethodPost
		if body, err = json.Marshal(req); err != nil {
			return nil, err
		}
	}
	if r, err = http.NewRequestWithContext(ctx, method, s.url+"/"+path, bytes.NewReader(body)); err != nil {
		return nil, err
	}
	r.Header.Set("Content-Type", "application/json")
	return r, nil
}

func read(path string, resp *http.Response, body []byte) (answer, error) {
	a, err := decode(path, body)
	// The C++ server's HTTP library puts the text of an exception here, and leaves the body empty.
	exception := resp.Header.Get("EXCEPTION_WHAT")
	status := fmt.Sprintf("/%s failed with status %d %s", path, resp.StatusCode, http.StatusText(resp.StatusCode))
	switch fault := faultIn(resp.StatusCode, exception); {
	case exception != "":
		err = fmt.Errorf("%s: %q", status, excerpt([]byte(exception)))
		if fault != noFault {
			err = &transportError{fault, err}
		}
	case fault != noFault:
		err = &transportError{fault, errors.New(status)}
	case err == nil && a.Error != nil:
		err = fmt.Errorf("/%s failed with %s: %s", path, a.Error.Type, a.Error.Message)
	case resp.StatusCode != http.StatusOK:
		err = fmt.Errorf("%s: %q; see the server's log", status, excerpt(body))
	case err != nil && cutShort(resp, body):
		err = &transportError{brokenOff, fmt.Errorf("/%s broke off: %w", path, io.ErrUnexpectedEOF)}
	case err != nil:
		err = fmt.Errorf("the answer to /%s is not UM-Bridge's: %q", path, excerpt(body))
	}
	return a, err
}

// excerpt keeps the end of a body, where a traceback has its cause.
func excerpt(body []byte) string {
	return strings.TrimSpace(strings.ToValidUTF8(string(body[max(0, len(body)-500):]), ""))
}
