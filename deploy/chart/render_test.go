// Package chart tests charts/sonde with the real Helm. `make test-deploy` puts
// helm, sonde and nats-server on the path, and runs it.
package chart

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

const chartDir = "../../charts/sonde"

// scaledObject has the fields of KEDA's resource that the chart may set. KEDA's
// own types would bring all of its module.
type scaledObject struct {
	meta.TypeMeta   `json:",inline"`
	meta.ObjectMeta `json:"metadata"`
	Spec            struct {
		Target struct {
			Name string `json:"name"`
		} `json:"scaleTargetRef"`
		Min      int32 `json:"minReplicaCount"`
		Max      int32 `json:"maxReplicaCount"`
		Cooldown int32 `json:"cooldownPeriod"`
		Polling  int32 `json:"pollingInterval"`
		Triggers []struct {
			Type     string            `json:"type"`
			Metadata map[string]string `json:"metadata"`
		} `json:"triggers"`
	} `json:"spec"`
}

var kinds = map[string]func() meta.Object{
	"v1 ConfigMap":                            func() meta.Object { return &core.ConfigMap{} },
	"v1 Secret":                               func() meta.Object { return &core.Secret{} },
	"v1 Service":                              func() meta.Object { return &core.Service{} },
	"apps/v1 Deployment":                      func() meta.Object { return &apps.Deployment{} },
	"apps/v1 StatefulSet":                     func() meta.Object { return &apps.StatefulSet{} },
	"policy/v1 PodDisruptionBudget":           func() meta.Object { return &policy.PodDisruptionBudget{} },
	"monitoring.coreos.com/v1 PodMonitor":     func() meta.Object { return &monitoring.PodMonitor{} },
	"monitoring.coreos.com/v1 PrometheusRule": func() meta.Object { return &monitoring.PrometheusRule{} },
	"keda.sh/v1alpha1 ScaledObject":           func() meta.Object { return &scaledObject{} },
}

// A release is what the chart renders.
type release []meta.Object

func all[T meta.Object](r release) (found []T) {
	for _, object := range r {
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

func named[T meta.Object](t *testing.T, r release, name string) (none T) {
	t.Helper()
	for _, object := range all[T](r) {
		if object.GetName() == name {
			return object
		}
	}
	t.Fatalf("no %T named %s", none, name)
	return none
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

func valuesFlag(values string) string { return "--values=testdata/" + values + ".yaml" }

// render decodes as the API server does when it is strict: a field that is
// unknown, repeated or in the wrong case is an error.
func render(t *testing.T, name, values string) (r release) {
	t.Helper()
	text := output(t, exec.Command("helm", "template", name, chartDir, "--namespace=lab", valuesFlag(values)))
	for document := range strings.SplitSeq(text, "\n---\n") {
		raw, err := yaml.YAMLToJSONStrict([]byte(document))
		if err != nil {
			t.Fatalf("%v\n%s", err, document)
		}
		var kind meta.TypeMeta
		if err := yaml.Unmarshal(raw, &kind); err != nil || kinds[kind.APIVersion+" "+kind.Kind] == nil {
			t.Fatalf("unknown kind (%v)\n%s", err, document)
		}
		object := kinds[kind.APIVersion+" "+kind.Kind]()
		if faults, err := json.UnmarshalStrict(raw, object); err != nil || faults != nil {
			t.Fatalf("%v %v\n%s", err, faults, document)
		}
		if faults := validation.IsDNS1035Label(object.GetName()); faults != nil || object.GetNamespace() != "lab" {
			t.Errorf("%s in namespace %q: %v", object.GetName(), object.GetNamespace(), faults)
		}
		r = append(r, object)
	}
	return r
}
