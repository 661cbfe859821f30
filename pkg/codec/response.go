package codec

import (
	"errors"
	"fmt"
	"time"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A RemoteError is the error with which an executor answered a request.
type RemoteError struct {
	Message string `json:"message"`
	// Input says whether the error matched oed.ErrInput, as this one then does.
	Input bool `json:"input,omitempty"`
	// NoGradients says the same of forward.ErrNoGradients.
	NoGradients bool `json:"no_gradients,omitempty"`
}

func (e *RemoteError) Error() string { return e.Message }

// Is lets errors.Is match oed.ErrInput and forward.ErrNoGradients.
func (e *RemoteError) Is(target error) bool {
	return e.Input && target == oed.ErrInput || e.NoGradients && target == forward.ErrNoGradients
}

type responseHeader struct {
	Tally  oed.Tally     `json:"tally"`
	Busy   time.Duration `json:"busy_ns"`
	Shapes []shape       `json:"shapes,omitempty"`
	Error  *RemoteError  `json:"error,omitempty"`
	Canary *oed.Canary   `json:"canary,omitempty"`
}

func (responseHeader) kind() kind { return kindResponse }

// EncodeResponse returns the form of a response, and of the time that it took
// to compute.
func EncodeResponse(resp *oed.Response, busy time.Duration) ([]byte, error) {
	shapes, arrays := flatten(&resp.Rows)
	return encode(responseHeader{Tally: resp.Tally, Busy: busy, Shapes: shapes, Canary: resp.Canary}, arrays)
}

// EncodeError returns the form of a response that is an error. A very long
// message loses its end.
func EncodeError(err error) ([]byte, error) {
	remote := RemoteError{fmt.Sprintf("%.16000s", err.Error()), errors.Is(err, oed.ErrInput), errors.Is(err, forward.ErrNoGradients)}
	return encode(responseHeader{Error: &remote}, nil)
}

// DecodeResponse is the inverse of EncodeResponse, for a request with the given
// number of rows. For the form of an error it returns a *RemoteError.
func DecodeResponse(frame []byte, rows int) (resp *oed.Response, busy time.Duration, err error) {
	var h responseHeader
	arrays, err := decode(frame, &h)
	if err != nil {
		return nil, 0, err
	}
	if h.Error != nil {
		return nil, 0, h.Error
	}
	resp = &oed.Response{Tally: h.Tally, Canary: h.Canary}
	if err := unflatten(h.Shapes, arrays, &resp.Rows); err != nil {
		return nil, 0, err
	}
	if resp.Rows == nil || h.Shapes[0][0] != rows {
		return nil, 0, damaged("%d rows answer a request of %d", h.Shapes[0][0], rows)
	}
	if h.Tally.Solves < 0 || h.Tally.Failed < 0 || h.Tally.Samples < 0 || h.Tally.Derivatives < 0 || h.Busy < 0 {
		return nil, 0, damaged("a count is negative")
	}
	return resp, h.Busy, nil
}
