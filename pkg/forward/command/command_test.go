package command

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// TestMain makes the test binary a simulator when its first argument is "child".
func TestMain(m *testing.M) {
	if len(os.Args) > 2 && os.Args[1] == "child" {
		child(os.Args[2], os.Args[3:])
		return
	}
	m.Run()
}

func childModel(tb testing.TB, timeout time.Duration, args ...string) *Model {
	m := New(Options{Command: append([]string{os.Args[0], "child"}, args...), Timeout: timeout})
	if tb != nil {
		tb.Cleanup(func() { m.Close() })
	}
	return m
}

// child prints a × b. It shows most faults only where a is negative.
func child(mode string, args []string) {
	switch mode {
	case "worker":
		_, _ = product(childModel(nil, 0, "parent", args[0]), 1, 1)
		time.Sleep(time.Minute)
	case "parent":
		_ = exec.Command(os.Args[0], "child", "grandchild", args[0]).Start()
		fallthrough
	case "grandchild":
		if conn, err := net.Dial("tcp", args[0]); err == nil {
			_, _ = conn.Read(make([]byte, 1))
		}
		return
	case "environment":
		fmt.Fprintln(os.Stderr, "token:"+os.Getenv("SONDE_NATS_TOKEN")+", threads:"+os.Getenv("THREADS"))
		os.Exit(1)
	case "slow start":
		time.Sleep(time.Second)
	}
	out := bufio.NewWriter(os.Stdout)
	defer out.Flush()
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var a, b float64
		_, _ = fmt.Sscan(lines.Text(), &a, &b)
		switch {
		case mode == "unflushed":
			fmt.Fprintln(out, a*b)
			continue
		case mode == "echo":
			fmt.Println(strings.Join(strings.Fields(lines.Text())[2:], " "))
			continue
		case mode == "slow":
			time.Sleep(firstPatience + 2*promptly)
		case mode == "chatter":
			fmt.Print("step 1 of 2\n\n*****\n")
		case mode == "once":
			fmt.Println(a * b)
			return
		case a >= 0:
		case mode == "killed":
			self, _ := os.FindProcess(os.Getpid())
			_ = self.Kill()
			time.Sleep(time.Minute)
		case mode == "crash":
			fmt.Fprintln(os.Stderr, strings.Repeat("noise\n", 50_000)+"the mesh is tangled")
			fmt.Print("1.2")
			os.Exit(3)
		case mode == "hang":
			time.Sleep(time.Minute)
		default:
			fmt.Println(mode)
			continue
		}
		fmt.Println(a * b)
	}
}

func product(m *Model, a, b float64) (float64, error) {
	out := []float64{0}
	err := m.Solve(context.Background(), []float64{a}, []float64{b}, out)
	return out[0], err
}

func expectProduct(t *testing.T, m *Model, a, b float64) {
	t.Helper()
	if got, err := product(m, a, b); err != nil || got != a*b {
		t.Errorf("%v × %v gave %v, %v", a, b, got, err)
	}
}

func expectFailure(t *testing.T, m *Model, words ...string) {
	t.Helper()
	_, err := product(m, -1, 0.5)
	for _, w := range words {
		if err == nil || !strings.Contains(err.Error(), w) {
			t.Errorf("got %v, want %q in it", err, w)
		}
	}
}

func TestAProcessThatEndsWhileIdleFailsNoSolve(t *testing.T) {
	m := childModel(t, 0, "once")
	for a := range 3 {
		expectProduct(t, m, float64(a), 2)
		for _, p := range m.idle {
			<-p.exited
		}
	}
}

func TestAnInputThatAlwaysGetsItsProgramKilledFails(t *testing.T) {
	m := childModel(t, 0, "killed")
	expectFailure(t, m, "stopped without an answer")
	expectProduct(t, m, 2, 3)
}

func TestOneProcessASlot(t *testing.T) {
	m := childModel(t, 0, "chatter")
	var slots sync.WaitGroup
	for slot := range 3 {
		slots.Go(func() {
			for i := range 50 {
				expectProduct(t, m, float64(slot+1)/7, 1e-9*float64(i))
			}
		})
	}
	if slots.Wait(); len(m.all) > 3 {
		t.Errorf("%d processes for 3 slots", len(m.all))
	}
}

func TestRecoversFromFaults(t *testing.T) {
	for mode, words := range map[string][]string{
		"crash": {"exit status 3", "the mesh is tangled"},
		"hang":  {"timeout of 1s"},
		"1 2":   {"2 number(s)", "1 observation(s)"},
		"1,5":   {"decimals with a point"},
	} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			m := childModel(t, time.Second, mode)
			expectProduct(t, m, 2, 3)
			expectFailure(t, m, append(words, "input: -1 0.5")...)
			expectProduct(t, m, 4, 5)
		})
	}
}

func TestTwoAnswersAreRefused(t *testing.T) {
	expectFailure(t, childModel(t, 0, "1\n2"), "out of step")
}

func TestBrokerSecretsAreWithheld(t *testing.T) {
	t.Setenv("SONDE_NATS_TOKEN", "secret")
	t.Setenv("THREADS", "3")
	expectFailure(t, childModel(t, 0, "environment"), "token:, threads:3")
}

func TestForgottenFlush(t *testing.T) {
	t.Parallel()
	m := childModel(t, 0, "unflushed")
	expectFailure(t, m, "flush=True")
	if _, _, err := m.take(); !errors.Is(err, errUnflushed) {
		t.Errorf("the next solve would wait again: %v", err)
	}
}

func TestSlowIsNoFault(t *testing.T) {
	t.Parallel()
	expectProduct(t, childModel(t, 0, "slow"), 2, 3)
}

func TestCannotStart(t *testing.T) {
	for program, want := range map[string]string{"no-such-simulator": "install it", "./absent": "there is no", "python3 model.py": "list its words apart"} {
		expectFailure(t, New(Options{Command: []string{program}, Dir: t.TempDir()}), "cannot start "+program, want)
	}
}

// The child and the grandchild each hold a connection, which ends when they die.
func TestNoneOutlives(t *testing.T) {
	for _, end := range []string{"close", "cancel", "kill"} {
		t.Run(end, func(t *testing.T) {
			t.Parallel()
			l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
			if err != nil {
				t.Fatal(err)
			}
			defer l.Close()
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			if m := childModel(t, 0, "parent", l.Addr().String()); end == "kill" {
				go func() { _ = exec.CommandContext(ctx, os.Args[0], "child", "worker", l.Addr().String()).Run() }()
			} else {
				go func() { _ = m.Solve(ctx, []float64{1}, nil, []float64{0}) }()
				if end == "close" {
					stop = func() { m.Close() }
				}
			}
			deadline := time.Now().Add(30 * time.Second)
			_ = l.SetDeadline(deadline)
			var conns [2]net.Conn
			for i := range conns {
				if conns[i], err = l.Accept(); err != nil {
					t.Fatal(err)
				}
				defer conns[i].Close()
			}
			stop()
			for _, conn := range conns {
				_ = conn.SetDeadline(deadline)
				if _, err := io.ReadAll(conn); errors.Is(err, os.ErrDeadlineExceeded) {
					t.Error("a process lives on")
				}
			}
		})
	}
}

func TestSpellings(t *testing.T) {
	nan := math.NaN()
	for line, want := range map[string][]float64{
		" 1.0D+00\t-2.5d-3 0.5-100 \r":   {1, -2.5e-3, 0.5e-100},
		"nan -nan -nan(ind) NA ****** 1": {nan, nan, nan, nan, nan, 1},
		"-Infinity 1e999":                {math.Inf(-1), math.Inf(1)},
		"50% done\r7":                    {7},
		"2024-01-05":                     nil,
		"iteration 3":                    nil,
	} {
		r, ok := parseLine(line)
		if ok != (want != nil) || !slices.EqualFunc(r.values, want, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }) {
			t.Errorf("%q gave %v, want %v", line, r.values, want)
		}
	}
}

// The child does no work, so all the time is the adapter's.
func BenchmarkSolve(b *testing.B) {
	m := childModel(b, time.Minute, "plain")
	expect := func() {
		if _, err := product(m, 2, 3); err != nil {
			b.Fatal(err)
		}
	}
	expect()
	for b.Loop() {
		expect()
	}
}
