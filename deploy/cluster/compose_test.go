package cluster

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	root = "../.."
	// patience ends a test that hangs in time for it to clean up.
	patience = 3 * time.Minute
)

// A stack is docker-compose.yml under a project name and ports of its own.
type stack struct {
	t       *testing.T
	command []string
	env     []string
	token   string
}

func newStack(t *testing.T) *stack {
	project := "sonde-test-" + strings.ToLower(rand.Text()[:8])
	s := &stack{t: t, command: []string{"docker", "compose"}, token: "12e3f" + rand.Text()} // it begins like a number
	if exec.Command("docker", "compose", "version").Run() != nil {
		s.command = []string{"docker-compose"}
	}
	empty := t.TempDir() + "/env" // in place of the developer's .env
	if err := os.WriteFile(empty, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	s.command = append(s.command, "--file", root+"/docker-compose.yml", "--env-file", empty, "--project-name", project)
	s.env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SONDE_") })
	s.env = append(s.env, "SONDE_NATS_TOKEN="+s.token, "SONDE_GRAFANA_PASSWORD="+rand.Text(), "SONDE_NATS_PORT=", "SONDE_PROMETHEUS_PORT=")
	s.env = append(s.env, buildImages(t, project)...)
	t.Cleanup(func() { s.compose("down", "--volumes", "--timeout=1") })
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.compose("logs", "--no-color", "--tail=8"))
		}
	})
	return s
}

func (s *stack) prepare(args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	s.t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Env = slices.Clone(s.env)
	return cmd
}

func (s *stack) composeCommand(args ...string) *exec.Cmd {
	return s.prepare(slices.Concat(s.command, args)...)
}

func (s *stack) compose(args ...string) string {
	s.t.Helper()
	return output(s.t, s.composeCommand(args...))
}

// up starts all but Grafana, which has no image that can be built here.
func (s *stack) up(workers int) {
	s.compose("up", "--detach", "--no-build", "--scale", fmt.Sprint("worker=", workers), "nats", "coordinator", "worker", "prometheus")
}

// address returns where the host reaches a service's port.
func (s *stack) address(service, port string) string {
	address := s.compose("port", service, port)
	if !strings.HasPrefix(address, "127.0.0.1:") {
		s.t.Fatalf("%s listens on %s, beyond loopback", service, address)
	}
	return address
}

// findBroker points later commands at the broker, whose port changes when it restarts.
func (s *stack) findBroker() {
	s.env = append(s.env, "SONDE_NATS=nats://"+s.address("nats", "4222"))
	eventually(s.t, "the broker answers", func() error { return s.prepare("sonde", "list").Run() })
}

func (s *stack) sonde(args ...string) string {
	s.t.Helper()
	return output(s.t, s.prepare(append([]string{"sonde"}, args...)...))
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(500 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%s: %v", what, err)
		}
	}
}
