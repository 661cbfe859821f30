package queue

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
)

// startTrio starts a cluster of three brokers.
func startTrio(t *testing.T) (brokers map[string]*server.Server, urls string) {
	var ports []int
	var routes, clients []string
	for range 3 {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		ports, routes = append(ports, l.Addr().(*net.TCPAddr).Port), append(routes, "nats://"+l.Addr().String())
		must(t, l.Close())
	}
	brokers = map[string]*server.Server{}
	for i, port := range ports {
		s, err := server.NewServer(&server.Options{
			ServerName: fmt.Sprint("n", i), Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, JetStream: true, StoreDir: t.TempDir(),
			Cluster: server.ClusterOpts{Name: "trio", Host: "127.0.0.1", Port: port}, Routes: server.RoutesFromStr(strings.Join(routes, ",")),
		})
		must(t, err)
		s.Start()
		t.Cleanup(s.Shutdown)
		brokers[s.Name()], clients = s, append(clients, s.ClientURL())
	}
	return brokers, strings.Join(clients, ",")
}

func TestTasksOutliveTheLeaderOfThreeBrokers(t *testing.T) {
	t.Parallel()
	brokers, urls := startTrio(t)
	r := openRig(t, connect(t, Config{URL: urls}), urls) // before the cluster has elected anyone
	stream, err := r.conn.js.Stream(t.Context(), streamName)
	must(t, err)
	if n := stream.CachedInfo().Config.Replicas; n != 3 {
		t.Fatalf("the tasks have %d replicas", n)
	}
	large := strings.Repeat("a", MaxInline+1)
	waits := []func() (string, error){r.start(t.Context(), "a"), r.start(t.Context(), large)}
	brokers[stream.CachedInfo().Cluster.Leader].Shutdown()
	r.worker(2, 0, func(ctx context.Context, task *Task) ([]byte, error) {
		job, err1 := task.Fetch(ctx, task.Job)
		answer, err2 := upper(ctx, task)
		return append(job, answer...), errors.Join(err1, err2)
	})
	r.expect(waits[0], "the jobA")
	r.expect(waits[1], "the job"+strings.ToUpper(large))

	next := openRig(t, r.conn, urls) // a job can also begin on two brokers
	next.expect(next.start(t.Context(), "b"), "the jobB")
}

func TestABrokerWithoutJetStreamIsRefused(t *testing.T) {
	s, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true})
	must(t, err)
	s.Start()
	defer s.Shutdown()
	if _, err := connect(t, Config{URL: s.ClientURL()}).Open(t.Context(), nil, nil); !errors.Is(err, ErrRejected) {
		t.Errorf("got %v", err)
	}
}
