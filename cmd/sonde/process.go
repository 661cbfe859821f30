package main

import (
	"os"
	"runtime"
	"strings"
	"sync/atomic"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sonde-oed/sonde/internal/console"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/pkg/oed"
	"github.com/sonde-oed/sonde/worker"
)

const (
	tokenVariable = "SONDE_NATS_TOKEN"
	maxWorkers    = 10_000
)

// processOptions are the flags of every command that uses a broker.
type processOptions struct {
	workers                  int
	nats, tokenFile, metrics string
}

func (o *processOptions) addFlags(f *pflag.FlagSet) {
	f.IntVar(&o.workers, "workers", runtime.GOMAXPROCS(0), "run `N` worker slots in this process")
	f.StringVar(&o.nats, "nats", "", "use the NATS broker at `URL`")
	f.StringVar(&o.tokenFile, "token-file", "", "read the broker's token from `FILE` (default: $"+tokenVariable+")")
	f.StringVar(&o.metrics, "metrics", "", "serve /metrics and /healthz on `ADDR`")
}

func (o *processOptions) token() (string, error) {
	if o.tokenFile == "" {
		return strings.TrimSpace(os.Getenv(tokenVariable)), nil
	}
	content, err := os.ReadFile(o.tokenFile)
	token := strings.TrimSpace(string(content))
	if err != nil {
		return "", badFlag("--token-file: %w", err)
	}
	if token == "" {
		return "", badFlag("--token-file: %s is empty", o.tokenFile)
	}
	return token, nil
}

// A process holds what a coordinator and a worker have in common.
type process struct {
	options  processOptions
	progress *console.Progress
	metrics  *metrics.Set
	config   queue.Config
	queue    atomic.Pointer[queue.Conn] // nil until connected
	server   *metrics.Server            // nil without --metrics
}

// start checks the flags and serves the metrics. The process must be closed.
func (o *processOptions) start(cmd *cobra.Command) (*process, error) {
	if o.workers < 0 || o.workers > maxWorkers {
		return nil, badFlag("--workers is %d; it must lie between 0 and %d", o.workers, maxWorkers)
	}
	token, err := o.token()
	if err != nil {
		return nil, err
	}
	p := &process{options: *o, progress: console.NewProgress(cmd.ErrOrStderr()), metrics: metrics.New()}
	p.config = queue.Config{URL: o.nats, Token: token, Log: p.progress.Log}
	if o.metrics != "" {
		if p.server, err = p.metrics.Serve(o.metrics, p.health); err != nil {
			return nil, badFlag("--metrics: %w", err)
		}
		p.progress.Log("metrics at " + p.server.URL() + "/metrics")
	}
	return p, nil
}

func (p *process) connect() error {
	conn, err := queue.Connect(p.config)
	p.queue.Store(conn)
	return err
}

func (p *process) health() error {
	if conn := p.queue.Load(); conn != nil {
		return conn.Health()
	}
	return queue.ErrUnreachable
}

// worker returns the slots of a process that is connected.
func (p *process) worker() *worker.Worker {
	return &worker.Worker{Queue: p.queue.Load(), Metrics: p.metrics, Load: loadStudy, Log: p.progress.Log, Slots: p.options.workers}
}

func loadStudy(source []byte) (*oed.Study, error) {
	job, err := jobfile.Decode(source)
	if err != nil {
		return nil, err
	}
	return &job.Study, nil
}

func (p *process) close() {
	p.progress.Clear()
	if conn := p.queue.Load(); conn != nil {
		conn.Close()
	}
	if p.server != nil {
		_ = p.server.Close() // the process is ending
	}
}
