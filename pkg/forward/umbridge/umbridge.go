// Package umbridge makes a model of servers that speak UM-Bridge 1.0.
//
// The served model takes the design followed by the parameters, as one input vector
// or several, or else the parameters alone, with the design in its config. Its output
// vectors, joined, are the observations. Gradient and ApplyJacobian serve derivatives.
//
// A solve waits for a server that is away or busy, and tells the [forward.Waiter] of
// its context. Without one it tells the default slog logger, and gives up with
// [forward.ErrUnavailable] after 10 minutes, or after 20 s if nothing was ever solved.
package umbridge

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Options say where a model is served, and what sizes it must have.
type Options struct {
	// URLs are servers of the same model.
	URLs []string
	// Concurrency is the number of calls at once from a Model to one URL. If it is 0, a
	// URL that is listed several times gets that many, and any other as many as it
	// proves able to work on.
	Concurrency int
	// Name may be empty where a server has only one model.
	Name string
	// Config is a JSON object that is sent with each call. It may be empty.
	Config json.RawMessage
	// DesignKeys, if set, has a key for each design value. The design is then added to
	// Config under these keys, and the parameters are the only input.
	DesignKeys []string
	// Timeout bounds one solve, unless it is 0. Time in a server's queue is not counted.
	Timeout time.Duration

	Design, Parameters, Observations int
}

// A Model spreads solves over its servers.
type Model struct {
	options Options
	// config holds the members of options.Config, if the design is added to them.
	config map[string]json.RawMessage
	// invalid says what is wrong with the options.
	invalid error
	client  *http.Client
	servers []*server
	// interruptions counts the calls that met a fault of the transport.
	interruptions atomic.Int64

	// mu guards the rest, and the state of the servers.
	mu sync.Mutex
	// changed is closed and replaced whenever a solve that waits may be able to go on.
	changed chan struct{}
	// open ends, with all calls, at Close.
	open      context.Context
	hangUpAll context.CancelFunc
	// marker is nil until some input has been solved.
	marker *marker
	// histories holds, by input, what befell the solves that ended without an answer.
	histories map[string]history
	// answers counts the calls that were answered, and mishaps those that broke off at
	// an input that was answered later.
	answers, mishaps int
	// logged holds when the default logger last heard each reason to wait.
	logged map[string]time.Time
}

// Interruptions implements forward.Interruptible.
func (m *Model) Interruptions() int64 { return m.interruptions.Load() }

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
	m := &Model{
		options: o, changed: make(chan struct{}), histories: map[string]history{}, logged: map[string]time.Time{},
		client: &http.Client{
			// On a kept connection the C++ server waits 40 ms for a delayed ACK.
			Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, DialContext: dialer.DialContext},
			// A worker must reach only the addresses that it was given.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
	m.open, m.hangUpAll = context.WithCancel(context.Background())
	m.config, m.invalid = o.validate()
	listed := map[string]int{}
	for _, u := range o.URLs {
		u = strings.TrimRight(u, "/")
		if listed[u]++; listed[u] == 1 {
			m.servers = append(m.servers, &server{Model: m, url: u, sending: make(chan struct{}, 1), flights: map[*flight]struct{}{}})
		}
	}
	for _, s := range m.servers {
		fixed := o.Concurrency
		if fixed == 0 && listed[s.url] > 1 {
			fixed = listed[s.url]
		}
		s.window = newWindow(fixed)
	}
	return m
}

// Validate says why every solve with these options would fail, or returns nil.
func (o Options) Validate() error {
	_, err := o.validate()
	return err
}

// validate also returns the members of Config, if the design is to be added to them.
func (o Options) validate() (config map[string]json.RawMessage, err error) {
	switch {
	case len(o.URLs) == 0:
		return nil, errors.New("no UM-Bridge server is given")
	case o.Concurrency < 0:
		return nil, fmt.Errorf("the concurrency is %d, but cannot be negative", o.Concurrency)
	case len(o.DesignKeys) == 0:
		return nil, nil
	case len(o.DesignKeys) != o.Design:
		return nil, fmt.Errorf("there are %d design key(s) for %d design value(s)", len(o.DesignKeys), o.Design)
	case len(o.Config) > 0 && json.Unmarshal(o.Config, &config) != nil:
		return nil, errors.New("the config is not a JSON object")
	}
	for _, key := range o.DesignKeys {
		if _, taken := config[key]; taken {
			return nil, fmt.Errorf("%q is both a design variable and a key of config", key)
		}
	}
	return config, nil
}

// Close implements io.Closer. It ends the calls that are still open.
func (m *Model) Close() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.hangUpAll()
	m.open, m.hangUpAll = context.WithCancel(context.Background())
	return nil
}

// broadcast wakes the solves that wait. The caller holds mu.
func (m *Model) broadcast() {
	close(m.changed)
	m.changed = make(chan struct{})
}
