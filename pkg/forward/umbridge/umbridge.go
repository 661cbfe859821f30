// Package umbridge makes a model of servers that speak UM-Bridge 1.0.
//
// The served model takes either one input vector, the design followed by the
// parameters, or those two apart. Its output vectors, joined, are the observations.
package umbridge

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"
)

// Options say where a model is served, and what sizes it must have.
type Options struct {
	// URLs are servers of the same model. Each gets one call at a time from a
	// Model, or as many as the times that it is listed.
	URLs []string
	// Name may be empty where a server has only one model.
	Name string
	// Config is a JSON object that is sent with each call. It may be empty.
	Config json.RawMessage
	// Timeout bounds one call, unless it is 0. The wait for a free server is not counted.
	Timeout time.Duration

	Design, Parameters, Observations int
}

// rest is how long a server that cannot be reached is left alone, if there are others.
const rest = 5 * time.Second

// A Model spreads solves over its servers.
type Model struct {
	options Options
	client  *http.Client
	free    chan *server

	mu      sync.Mutex
	resting int
}

// CheckURL says why text is not the address of a server, or returns nil.
func CheckURL(text string) error {
	if u, err := url.Parse(text); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return fmt.Errorf("%q is not an http or https address", text)
	}
	return nil
}

// New returns a model that first connects at its first solve.
func New(o Options) *Model {
	if len(o.Config) == 0 {
		o.Config = json.RawMessage("{}") // servers require the key
	}
	m := &Model{options: o, free: make(chan *server, len(o.URLs)), client: &http.Client{
		// On a kept connection the C++ server waits 40 ms for a delayed ACK.
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, DialContext: dialer.DialContext},
		// A worker must reach only the addresses that it was given.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	for _, u := range o.URLs {
		m.free <- &server{Model: m, url: strings.TrimRight(u, "/")}
	}
	return m
}

// Solve implements forward.Model. A server's sizes are checked before its first
// solve, and one that cannot be reached is passed over for another.
func (m *Model) Solve(ctx context.Context, design, params, out []float64) error {
	err := errors.New("no UM-Bridge server is given")
	for range m.options.URLs {
		var s *server
		select {
		case s = <-m.free:
		case <-ctx.Done():
			return ctx.Err()
		}
		if err = s.solve(ctx, design, params, out); err != nil {
			err = fmt.Errorf("UM-Bridge server %s: %w", s.label(), err)
		}
		if !errors.Is(err, errUnreachable) {
			m.free <- s
			return err
		}
		m.setAside(s)
	}
	return err
}

// setAside frees s after a rest, or at once if it is the last.
func (m *Model) setAside(s *server) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s.inputs = nil // what comes back may be another model
	if m.resting == len(m.options.URLs)-1 {
		m.free <- s
		return
	}
	m.resting++
	time.AfterFunc(rest, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.resting--
		m.free <- s
	})
}

// Close implements io.Closer. No connection outlasts its call.
func (m *Model) Close() error {
	m.client.CloseIdleConnections()
	return nil
}

// A server belongs to one solve at a time.
type server struct {
	*Model
	url  string
	name string
	// inputs holds the sizes of the input vectors, once they are checked.
	inputs []int
}

// label is the address without its password.
func (s *server) label() string {
	if u, err := url.Parse(s.url); err == nil {
		return u.Redacted()
	}
	return s.url
}

func (s *server) solve(ctx context.Context, design, params, out []float64) error {
	if s.inputs == nil {
		if err := s.check(ctx); err != nil {
			return err
		}
	}
	input := [][]float64{design, params}
	if len(s.inputs) == 1 {
		input = [][]float64{slices.Concat(design, params)}
	}
	a, err := s.call(ctx, "Evaluate", &request{s.name, input, s.options.Config}, s.options.Timeout)
	values := slices.Concat(a.Output...)
	if err == nil && len(values) != len(out) {
		err = fmt.Errorf("it answered with %d value(s), but the job has %d observation(s)", len(values), len(out))
	}
	if err != nil {
		return fmt.Errorf("%w\n  input: %v", err, input)
	}
	for i, x := range values {
		out[i] = float64(x)
	}
	return nil
}
