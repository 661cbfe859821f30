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
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const maxAnswer = 64 << 20

var (
	dialer         = net.Dialer{Timeout: 10 * time.Second}
	errUnreachable = errors.New("it cannot be reached")
)

type request struct {
	Name   string          `json:"name"`
	Input  [][]float64     `json:"input,omitempty"`
	Config json.RawMessage `json:"config"`
}

// An answer has the fields of every endpoint.
type answer struct {
	ProtocolVersion         float64
	Models                  []string
	Support                 struct{ Evaluate bool }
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

func decode(body []byte) (a answer, err error) {
	if !json.Valid(body) {
		body = numPyScalar.ReplaceAll(body, []byte("$1"))
		body = bareWord.ReplaceAllFunc(body, func(word []byte) []byte {
			if word[0] == '"' {
				return word
			}
			return []byte("null")
		})
	}
	err = json.Unmarshal(body, &a)
	return a, err
}

// call posts req, or gets the path if that is nil. The answer's content type is
// not to be trusted.
func (s *server) call(ctx context.Context, path string, req *request, limit time.Duration) (answer, error) {
	if limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, limit, fmt.Errorf("/%s gave no answer within the timeout of %v", path, limit))
		defer cancel()
	}
	status, body, err := s.send(ctx, path, req)
	if err != nil {
		if ctx.Err() != nil {
			return answer{}, context.Cause(ctx)
		}
		if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
			return answer{}, fmt.Errorf("%w (%w); start it, or check the address", errUnreachable, op)
		}
		if u, ok := errors.AsType[*url.Error](err); ok {
			err = u.Err
		}
		return answer{}, fmt.Errorf("/%s broke off: %w", path, err)
	}
	a, err := decode(body)
	switch {
	case err == nil && a.Error != nil:
		err = fmt.Errorf("/%s failed with %s: %s", path, a.Error.Type, a.Error.Message)
	case status != http.StatusOK:
		err = fmt.Errorf("/%s failed with status %d %s: %q; see the server's log", path, status, http.StatusText(status), excerpt(body))
	case err != nil:
		err = fmt.Errorf("the answer to /%s is not UM-Bridge's: %q", path, excerpt(body))
	}
	return a, err
}

func (s *server) send(ctx context.Context, path string, req *request) (status int, body []byte, err error) {
	method := http.MethodGet
	if req != nil {
		method = http.MethodPost
		if body, err = json.Marshal(req); err != nil {
			return 0, nil, err
		}
	}
	r, err := http.NewRequestWithContext(ctx, method, s.url+"/"+path, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	r.Header.Set("Content-Type", "application/json")
	resp, err := s.client.Do(r)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	body, err = io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	return resp.StatusCode, body, err
}

// excerpt keeps the end of a body, where a traceback has its cause.
func excerpt(body []byte) string {
	return strings.TrimSpace(strings.ToValidUTF8(string(body[max(0, len(body)-500):]), ""))
}
