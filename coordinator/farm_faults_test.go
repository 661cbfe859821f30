//go:build unix

package coordinator

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/link"
	"github.com/sonde-oed/sonde/internal/metrics"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/workertest"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
	"github.com/sonde-oed/sonde/worker"
)

const (
	yardBeat = 50 * time.Millisecond
	// faultAt is the solve at which a worker meets its fault, in the middle of a map.
	faultAt = 5000
	// deadlyDesign kills a worker whose fault is "poison", and fails in the library.
	deadlyDesign = 0.625

	faultVariable = "SONDE_TEST_WORKER_FAULT"
)

// With faultVariable set to a fault and a URL, the test binary is a worker.
func init() {
	fault, url, ok := strings.Cut(os.Getenv(faultVariable), " ")
	if !ok {
		return
	}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // ends with the test
		os.Exit(0)
	}()
	conn, err := queue.Connect(queue.Config{URL: url, Beat: yardBeat})
	if err == nil {
		err = hookedWorker(conn, func(n int64, design float64) {
			switch {
			case fault == "kill" && n == faultAt, fault == "poison" && design == deadlyDesign, fault == "always":
				_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
				select {}
			case fault == "freeze" && n == faultAt:
				_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
				time.Sleep(yardBeat) // the signal may take a moment
			case fault == "poison":
				time.Sleep(time.Millisecond) // so that sound rows die beside the deadly one
			}
		})(context.Background())
	}
	panic(err)
}

// hooked calls hook before each solve of a model, with the solve's number.
func hooked(model forward.Model, hook func(n int64, design float64)) forward.Func {
	var calls atomic.Int64
	return func(design, params, out []float64) error {
		hook(calls.Add(1), design[0])
		return model.Solve(context.Background(), design, params, out)
	}
}

// An echoing model makes a solve for its gradients, and gives the parameters as those.
type echoing struct{ forward.Func }

func (r echoing) Gradients(_ context.Context, design, params []float64, _ []int, out [][]float64) error {
	copy(out[0], params)
	return r.Func(design, params, make([]float64, 1))
}

func hookedWorker(conn *queue.Conn, hook func(n int64, design float64)) func(context.Context) error {
	parts := link.Parts{Queue: conn, Metrics: metrics.New(), Log: func(string) {}, Models: workertest.Loader(func(source []byte) (*oed.Study, error) {
		job, err := jobfile.Decode(source)
		if err != nil {
			return nil, err
		}
		job.Study.Model = echoing{hooked(job.Study.Model, hook)}
		return &job.Study, nil
	})}
	return func(ctx context.Context) error { return worker.Run(ctx, connOf(parts), worker.Config{Slots: 3}) }
}

// A yard is a broker and a coordinator, to which a test adds workers and faults.
type yard struct {
	link.Parts
	t       *testing.T
	url     string
	job     Job
	metrics string // their URL

	mu    sync.Mutex
	lines []string
}

func yardJob(t *testing.T) Job {
	job := example(t, "nonlinear", "method.max_evaluations=13000", "method.surrogate=none")
	job.Study.Model = hooked(job.Study.Model, func(int64, float64) {})
	return job
}

var calmYard struct {
	sync.Once
	result *oed.Result
	err    error
}

// undisturbed returns the library's result of the job, which all yards share.
func (y *yard) undisturbed() oed.Result {
	calmYard.Do(func() { calmYard.result, calmYard.err = oed.Run(y.t.Context(), y.job.Study, oed.Options{}) })
	must(y.t, calmYard.err)
	return *calmYard.result
}

// newYard starts a broker. If tamper is set, it sees what the coordinator publishes.
func newYard(t *testing.T, maxPayload int32, tamper tamperer) *yard {
	t.Parallel()
	broker, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, JetStream: true, StoreDir: t.TempDir(), MaxPayload: maxPayload,
	})
	must(t, err)
	broker.Start()
	t.Cleanup(broker.Shutdown)
	y := &yard{t: t, url: broker.ClientURL(), job: yardJob(t)}
	y.Parts = link.Parts{Queue: y.connect(y.valve(tamper).url), Metrics: metrics.New(), Log: func(line string) {
		y.mu.Lock()
		defer y.mu.Unlock()
		y.lines = append(y.lines, line)
	}}
	page, err := y.Metrics.Serve("127.0.0.1:0", y.Queue.Health)
	must(t, err)
	t.Cleanup(func() { _ = page.Close() })
	y.metrics = page.URL() + "/metrics"
	return y
}

func (y *yard) connect(url string) *queue.Conn {
	conn, err := queue.Connect(queue.Config{URL: url, Beat: yardBeat})
	must(y.t, err)
	y.t.Cleanup(conn.Close)
	return conn
}

// hire starts a worker in this process. leave drains it.
func (y *yard) hire(url string, hook func(n int64)) (leave func()) {
	work := hookedWorker(y.connect(url), func(n int64, _ float64) { hook(n) })
	ctx, leave := context.WithCancel(context.Background())
	var working sync.WaitGroup
	working.Go(func() { _ = work(ctx) })
	y.t.Cleanup(func() { leave(); working.Wait() })
	return leave
}

// process returns a worker that is a process of its own, and ends with the test.
func (y *yard) process(fault string) *exec.Cmd {
	cmd := exec.CommandContext(y.t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), faultVariable+"="+fault+" "+y.url)
	_, _ = cmd.StdinPipe() // fails only once started
	return cmd
}

// supervise keeps one such worker running, and counts its deaths.
func (y *yard) supervise(fault string) *atomic.Int32 {
	var deaths atomic.Int32
	var supervising sync.WaitGroup
	supervising.Go(func() {
		for ; y.t.Context().Err() == nil; deaths.Add(1) {
			_ = y.process(fault).Run()
		}
	})
	y.t.Cleanup(supervising.Wait)
	return &deaths
}

func (y *yard) count(series string) int64 {
	resp, err := http.Get(y.metrics)
	must(y.t, err)
	defer resp.Body.Close()
	page, err := io.ReadAll(resp.Body)
	must(y.t, err)
	_, rest, _ := strings.Cut(string(page), "\n"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	must(y.t, err)
	return int64(value)
}

func (y *yard) resent(reason queue.Outcome) bool {
	return y.count(fmt.Sprintf("sonde_tasks_resent_total{reason=%q}", reason)) > 0
}

func (y *yard) said(line string) bool {
	y.mu.Lock()
	defer y.mu.Unlock()
	return slices.Contains(y.lines, line)
}

func (y *yard) until(what string, ok func() bool) {
	y.t.Helper()
	for deadline := time.Now().Add(time.Minute); !ok(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			y.t.Fatal("never happened: " + what)
		}
	}
}

func (y *yard) farm() *Farm {
	farm, err := Open(y.t.Context(), connOf(y.Parts), y.job)
	must(y.t, err)
	y.t.Cleanup(farm.Close)
	return farm
}

// begin starts the job. Its result must be the library's, and the counters its cost.
func (y *yard) begin() (check func()) {
	var got *oed.Result
	done, farm := make(chan error, 1), y.farm()
	go func() {
		var err error
		got, err = oed.Run(y.t.Context(), y.job.Study, oed.Options{Executor: farm})
		done <- err
	}()
	return func() {
		y.t.Helper()
		must(y.t, <-done)
		want := y.undisturbed()
		if !reflect.DeepEqual(got.Stages, want.Stages) {
			y.t.Errorf("stages\n%+v\nundisturbed\n%+v", got.Stages, want.Stages)
		}
		counted := oed.Cost{
			Solves: y.count("sonde_solves_total"), FailedSolves: y.count("sonde_failed_solves_total"),
			DensityEvaluations: y.count("sonde_density_evaluations_total"), Seconds: got.Cost.Seconds,
		}
		if want.Cost.Seconds = got.Cost.Seconds; got.Cost != want.Cost || counted != want.Cost {
			y.t.Errorf("cost %+v, counters %+v, undisturbed %+v", got.Cost, counted, want.Cost)
		}
	}
}

// A tamperer returns what to send in place of one published message.
type tamperer func(subject string, message []byte) []byte

// A valve is a proxy before the broker. While it is shut, bytes vanish, as they
// do on a broken network, and a connection that lost any is dead.
type valve struct {
	url  string
	shut atomic.Bool
}

func (y *yard) valve(tamper tamperer) *valve {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(y.t, err)
	y.t.Cleanup(func() { _ = listener.Close() })
	v := &valve{url: "nats://" + listener.Addr().String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			broker, err := net.Dial("tcp", strings.TrimPrefix(y.url, "nats://"))
			if err != nil {
				_ = client.Close()
				continue
			}
			var dead atomic.Bool
			go v.pass(broker, client, &dead, tamper)
			go v.pass(client, broker, &dead, nil)
		}
	}()
	return v
}

func (v *valve) pass(to, from net.Conn, dead *atomic.Bool, tamper tamperer) {
	defer to.Close()
	for in := bufio.NewReader(from); ; {
		message, err := in.ReadBytes('\n')
		if err != nil {
			return
		}
		if words := strings.Fields(string(message)); len(words) > 2 && slices.Contains([]string{"PUB", "HPUB", "MSG", "HMSG"}, words[0]) {
			size, _ := strconv.Atoi(words[len(words)-1])
			body := make([]byte, size+len("\r\n"))
			if _, err := io.ReadFull(in, body); err != nil {
				return
			}
			if message = append(message, body...); tamper != nil {
				message = tamper(words[1], message)
			}
		}
		if v.shut.Load() {
			dead.Store(true)
		}
		if !dead.Load() {
			_, _ = to.Write(message) // the other direction ends the connection
		}
	}
}

func TestAWorkerIsKilled(t *testing.T) {
	y := newYard(t, 0, nil)
	check := y.begin()
	if err := y.process("kill").Run(); err == nil || !strings.Contains(err.Error(), "killed") {
		t.Fatalf("the worker ended with %v", err)
	}
	y.hire(y.url, func(int64) {})
	if check(); !y.resent(queue.Lost) {
		t.Error("no task was lost")
	}
}

func TestAllWorkersLeaveForAWhile(t *testing.T) {
	y := newYard(t, 0, nil)
	leave := make(chan func(), 1)
	leave <- y.hire(y.url, func(n int64) {
		if n == faultAt {
			(<-leave)()
			time.Sleep(yardBeat) // outlasts a grace of none
		}
	})
	check := y.begin()
	y.until("the job says why it waits", func() bool { return y.said("waiting for workers") })
	time.Sleep(20 * yardBeat) // longer than any time-out of the queue
	y.hire(y.url, func(int64) {})
	if check(); !y.said("workers have joined") {
		t.Errorf("the log is %q", y.lines)
	}
}

func TestAWorkerFreezesAndAnswersLate(t *testing.T) {
	y := newYard(t, 0, nil)
	check, frozen := y.begin(), y.process("freeze")
	must(t, frozen.Start())
	t.Cleanup(func() { _ = frozen.Wait() })
	var status syscall.WaitStatus
	_, err := syscall.Wait4(frozen.Process.Pid, &status, syscall.WUNTRACED, nil)
	must(t, err)
	// The other worker waits for the thaw, so that the late answer meets a running job.
	thawed := make(chan struct{})
	y.hire(y.url, func(n int64) {
		if n == 2*faultAt {
			<-thawed
		}
	})
	y.until("its task counts as lost", func() bool { return y.resent(queue.Lost) })
	must(t, frozen.Process.Signal(syscall.SIGCONT))
	close(thawed)
	check()
}

func TestAWorkerIsCutOff(t *testing.T) {
	y := newYard(t, 0, nil)
	v := y.valve(nil)
	y.hire(v.url, func(n int64) {
		if n == faultAt {
			v.shut.Store(true)
		}
	})
	check := y.begin()
	y.until("the coordinator has given it up", func() bool { return v.shut.Load() && y.said("waiting for workers") })
	v.shut.Store(false) // it is the only worker, so it must find its own way back
	if check(); !y.resent(queue.Lost) {
		t.Error("no task was lost")
	}
}

// everyNth returns a tamperer that changes each nth task or answer.
func everyNth(n int32, change func([]byte) []byte) tamperer {
	var seen atomic.Int32
	return func(subject string, message []byte) []byte {
		ours := strings.HasPrefix(subject, "sonde.task.") || strings.HasPrefix(subject, "sonde.answer.")
		// Only first copies are changed, so that no task can use up its attempts.
		if ours && bytes.Contains(message, []byte("Sonde-Copy: 0\r\n")) && seen.Add(1)%n == 0 {
			return change(message)
		}
		return message
	}
}

func TestMessagesAreDuplicated(t *testing.T) {
	var repeats atomic.Int32
	twice := func(m []byte) []byte { repeats.Add(1); return slices.Concat(m, m) }
	y := newYard(t, 0, everyNth(2, twice))
	y.hire(y.valve(everyNth(2, twice)).url, func(int64) {})
	if y.begin()(); repeats.Load() == 0 {
		t.Error("nothing was duplicated")
	}
}

func TestMessagesAreDamaged(t *testing.T) {
	flip := func(m []byte) []byte { m[len(m)-len(m)/4] ^= 0x10; return m }
	y := newYard(t, 0, everyNth(17, flip))
	y.hire(y.valve(everyNth(13, flip)).url, func(int64) {})
	if y.begin()(); !y.resent(queue.Unreadable) {
		t.Error("no damage was noticed")
	}
}

func TestMessagesAreTooLargeForTheBroker(t *testing.T) {
	var spilled atomic.Bool
	y := newYard(t, 8<<10, func(_ string, m []byte) []byte {
		spilled.CompareAndSwap(false, bytes.Contains(m, []byte("Sonde-Spill")))
		return m
	})
	y.hire(y.url, func(int64) {})
	if y.begin()(); !spilled.Load() {
		t.Error("every task fitted in a message")
	}
}

// solvesAround returns solves of which one, the 41st, is at the deadly design.
func (y *yard) solvesAround() *oed.Request {
	rows := counting(64, 1+len(y.job.Study.Parameters))
	for i := range 64 {
		for j := range rows.RawRowView(i) {
			rows.Set(i, j, float64(i)/64)
		}
	}
	return solves(rows, nil)
}

func TestADeadlySolveIsAFailedInput(t *testing.T) {
	y := newYard(t, 0, nil)
	deaths, req := y.supervise("poison"), y.solvesAround()
	got, err := y.farm().Do(t.Context(), req)
	must(t, err)
	want, err := oed.NewLocal(y.job.Study, 1).Do(t.Context(), req)
	must(t, err)
	for i := range 64 {
		if g := got.Rows.At(i, 0); i == 40 && !math.IsNaN(g) || i != 40 && g != want.Rows.At(i, 0) {
			t.Errorf("row %d is %v, and %v in the library", i, g, want.Rows.At(i, 0))
		}
	}
	failure := oed.Failure{Design: []float64{deadlyDesign}, Params: req.Rows.RawRowView(40)[1:], Reason: deadlyReason}
	if !reflect.DeepEqual(got.Tally, oed.Tally{Solves: 64, Failed: 1, Failures: []oed.Failure{failure}}) {
		t.Errorf("tally %+v", got.Tally)
	}
	// Two splits reach a single row of 64, and that has MaxAttempts.
	if n := y.count("sonde_tasks_isolated_total"); n != 1 || deaths.Load() > 3+queue.MaxAttempts {
		t.Errorf("%d rows isolated, by %d deaths", n, deaths.Load())
	}
}

func TestADeadlyGradientIsAFailedInput(t *testing.T) {
	y := newYard(t, 0, nil)
	y.supervise("poison")
	req := y.solvesAround()
	req.Op, req.Outputs, req.Rows = oed.OpGradient, []int{0}, sliceRows(req.Rows, 39, 42)
	got, err := y.farm().Do(t.Context(), req)
	must(t, err)
	if got.Rows.At(0, 0) != 39.0/64 || !math.IsNaN(got.Rows.At(1, 0)) || got.Rows.At(2, 0) != 41.0/64 ||
		got.Solves != 0 || got.Derivatives != 3 || got.Failed != 1 {
		t.Errorf("got %v and %+v", got.Rows, got.Tally)
	}
	if d, f := y.count("sonde_derivatives_total"), y.count("sonde_failed_solves_total"); d != 3 || f != 0 {
		t.Errorf("the metrics have %d derivatives and %d failed solves", d, f)
	}
}

func TestADeadlyDensityFailsTheJob(t *testing.T) {
	y := newYard(t, 0, nil)
	y.supervise("always")
	req := &oed.Request{Spec: oed.Spec{Op: oed.OpDensity, Density: oed.Misfits}, History: counting(1, 2), Rows: counting(1, len(y.job.Study.Parameters))}
	_, err := y.farm().Do(t.Context(), req)
	if !errors.Is(err, queue.ErrDeadly) || !strings.HasPrefix(err.Error(), "density row 1, [0") {
		t.Errorf("got %v", err)
	}
}

func TestTooManyDeadlySolvesStopTheRequest(t *testing.T) {
	q := &quarantine{study: example(t, "nonlinear").Study}
	q.solves.Store(1000)
	req := solves(counting(1, len(q.study.Parameters)), counting(3, 1))
	for i := 1; i <= 11; i++ {
		resp, err := q.answer(req, i, queue.ErrDeadly)
		if (err != nil) != (i == 11) || err == nil && (resp.Failed != 3 || resp.Rows.RawMatrix().Cols != 3) {
			t.Errorf("deadly row %d of 1,000: %+v, %v", i, resp, err)
		}
	}
}
