// Package link holds what lies inside a broker.Conn. That type is defined as a Link, so
// sonde's own packages can convert between the two, and users see none of the parts.
package link

import (
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// The environment variables that describe a connection.
const (
	URLVariable      = "SONDE_NATS"
	TokenVariable    = "SONDE_NATS_TOKEN"
	UserVariable     = "SONDE_NATS_USER"
	PasswordVariable = "SONDE_NATS_PASSWORD"
	CredsVariable    = "SONDE_NATS_CREDS"
	CAVariable       = "SONDE_NATS_TLS_CA"
	CertVariable     = "SONDE_NATS_TLS_CERT"
	KeyVariable      = "SONDE_NATS_TLS_KEY"
)

// Models are those that a worker may run, as in package models.
type Models interface {
	// Keys lists the routing keys whose jobs it takes, beside the jobs that have none.
	Keys() []string
	// Load builds a study from a job's source, or refuses it. A model that is an
	// io.Closer is closed when its job or the worker ends.
	Load(source []byte, local bool) (*oed.Study, error)
}

// Parts are what the coordinator and the slots of one process share.
type Parts struct {
	Queue   *queue.Conn
	Metrics *metrics.Set
	Log     func(line string)
	// Server, if set, serves the metrics.
	Server *metrics.Server
	// Models, if set, replace those of a worker.Config.
	Models Models
}

// A Link hides its Parts.
type Link struct{ parts Parts }

// New returns the link of some parts.
func New(parts Parts) *Link { return &Link{parts} }

// Parts returns what New was given.
func (l *Link) Parts() Parts { return l.parts }
