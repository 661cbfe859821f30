package chart

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestWorkerValues(t *testing.T) {
	r := render(t, "sonde", "everything")
	worker := named[*apps.Deployment](t, r, "sonde-worker")
	pod := worker.Spec.Template.Spec
	c := pod.Containers[0]
	want := []string{"worker", "--workers=8", "--grace=1000000s", "--models=/etc/sonde-models/models.yaml", "--nats=$(SONDE_NATS)", "--metrics=:9464", "--cache=512"}
	if !slices.Equal(c.Args, want) || *pod.TerminationGracePeriodSeconds != 1000010 {
		t.Errorf("arguments %q, and %d s to stop", c.Args, *pod.TerminationGracePeriodSeconds)
	}
	if c.Image != "registry.example/simulator:2" || len(pod.Containers) != 2 || pod.NodeSelector["pool"] != "spot" ||
		!slices.Contains(c.Env, core.EnvVar{Name: "OMP_NUM_THREADS", Value: "1"}) ||
		!slices.Contains(c.Env, core.EnvVar{Name: "SONDE_NATS", Value: "tls://sonde-nats:4222"}) ||
		c.VolumeMounts[len(c.VolumeMounts)-1].MountPath != "/etc/sonde" {
		t.Errorf("a value did not reach the pod: %v", &pod)
	}
	if args := named[*apps.Deployment](t, r, "sonde-coordinator").Spec.Template.Spec.Containers[0].Args; !slices.Contains(args, "--replicas=5") {
		t.Errorf("the coordinator of five brokers has the arguments %q", args)
	}

	scaler := named[*scaledObject](t, r, "sonde-worker").Spec
	trigger := scaler.Triggers[0].Metadata
	if worker.Spec.Replicas != nil || scaler.Target.Name != worker.Name || trigger["lagThreshold"] != "6" ||
		trigger["natsServerMonitoringEndpoint"] != "sonde-nats-headless.lab.svc:8222" {
		t.Errorf("replicas %v under the scaler %+v", worker.Spec.Replicas, scaler)
	}
	for _, key := range []string{"stream", "consumer"} {
		if exec.Command("grep", "-rqF", "--exclude=*_test.go", `"`+trigger[key]+`"`, "../../internal/queue").Run() != nil {
			t.Errorf("the queue has no %s %q", key, trigger[key])
		}
	}
}

func TestMonitoring(t *testing.T) {
	r := render(t, "oed", "everything")
	monitor := named[*monitoring.PodMonitor](t, r, "oed-sonde-pods")
	selector, err := meta.LabelSelectorAsSelector(&monitor.Spec.Selector)
	if err != nil {
		t.Fatal(err)
	}
	for _, d := range all[*apps.Deployment](r) {
		if !selector.Matches(labels.Set(d.Spec.Template.Labels)) {
			t.Errorf("%s is not scraped", d.Name)
		}
	}
	job := *monitor.Spec.PodMetricsEndpoints[0].RelabelConfigs[0].Replacement
	rules := named[*monitoring.PrometheusRule](t, r, "oed-sonde-alerts").Spec.Groups[0].Rules
	if want := strings.Count(read(t, chartDir+"/files/alerts.yaml"), "- alert:"); len(rules) != want {
		t.Errorf("%d rules, want %d", len(rules), want)
	}
	for _, rule := range rules {
		if expr := rule.Expr.StrVal; strings.Count(expr, `{job="`+job+`"`) != strings.Count(expr, "{") {
			t.Errorf("%s does not keep to the job %s: %s", rule.Alert, job, expr)
		}
	}
	board := named[*core.ConfigMap](t, r, "oed-sonde-dashboard")
	if board.Data["sonde.json"] != read(t, chartDir+"/files/dashboard.json") || board.Labels["grafana_dashboard"] != "1" || monitor.Labels["release"] != "monitoring" {
		t.Error("the dashboard is changed, or a label is missing")
	}
}

func TestTokenIsOnlyInItsSecret(t *testing.T) {
	token := string(named[*core.Secret](t, render(t, "sonde", "bundled"), "sonde-token").Data["token"])
	if !strings.Contains(read(t, "testdata/bundled.yaml"), "token: "+token+"}") {
		t.Errorf("the Secret holds %q", token)
	}
	if strings.Contains(output(t, exec.Command("helm", "template", chartDir, valuesFlag("bundled"))), token) {
		t.Error("the token appears in the clear")
	}
}

func TestLongestReleaseName(t *testing.T) {
	for _, set := range all[*apps.StatefulSet](render(t, strings.Repeat("a", 53), "everything")) {
		if len(set.Name) > 52 {
			t.Errorf("%s leaves no room for a revision's hash", set.Name)
		}
	}
}

func TestBadValuesAreRefused(t *testing.T) {
	const ok = "auth.tokenSecret=mine,"
	for set, want := range map[string]string{
		"worker.slots=1":                            "needs a token",
		"auth.token=short":                          "/auth/token",
		ok + "auth.credsSecret=x":                   "only one of",
		ok + "worker.slot=2":                        "'slot'",
		ok + "worker.slots=0":                       "/worker/slots",
		ok + "nats.replicas=2":                      "/nats/replicas",
		ok + "tls.caSecret=x":                       "tls.serverSecret",
		ok + "alerts.enabled=true":                  "podMonitor.enabled",
		ok + "keda.minReplicas=99":                  "keda.maxReplicas",
		"nats.url=nats://secret@a":                  "credentials",
		"nats.url=nats://a,keda.enabled=true":       "keda.monitoringEndpoint",
		"nats.url=nats://a,tls.serverSecret=broker": "tls.caSecret",
	} {
		out, err := exec.Command("helm", "template", chartDir, "--set", set).CombinedOutput()
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("--set %s: %v, want an error with %q\n%.300s", set, err, want, out)
		}
	}
}
