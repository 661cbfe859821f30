package metrics

import (
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// A Server serves /metrics, /healthz and /readyz.
type Server struct {
	http *http.Server
	addr net.Addr
}

// Serve listens on addr until the server is closed. /readyz answers 503 while
// ready returns an error. /healthz always answers 200, since restarting a process
// would not bring its broker back.
func (s *Set) Serve(addr string, ready func() error) (*Server, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	server := &Server{&http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}, listener.Addr()}
	go func() { _ = server.http.Serve(listener) }() // it retries failed accepts, and returns on Close
	return server, nil
}

// URL returns the server's address, with the port that it was given.
func (s *Server) URL() string { return "http://" + s.addr.String() }

// Close stops the server.
func (s *Server) Close() error { return s.http.Close() }
