package chart

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
)

func TestPods(t *testing.T) {
	for values, brokers := range map[string]int{"bundled": 1, "single": 1, "everything": 1, "external": 0} {
		t.Run(values, func(t *testing.T) {
			output(t, exec.Command("helm", "lint", "--strict", chartDir, valuesFlag(values)))
			r := render(t, "sonde", values)
			deployments, sets := all[*apps.Deployment](r), all[*apps.StatefulSet](r)
			if len(deployments) != 2 || len(sets) != brokers {
				t.Fatalf("%d Deployments and %d StatefulSets", len(deployments), len(sets))
			}
			for _, d := range deployments {
				checkPod(t, d.Spec.Selector, d.Spec.Template)
				// Flags are parsed before help is given.
				output(t, exec.Command("sonde", append(d.Spec.Template.Spec.Containers[0].Args, "--help")...))
			}
			for _, s := range sets {
				checkPod(t, s.Spec.Selector, s.Spec.Template, s.Spec.VolumeClaimTemplates[0].Name)
				named[*core.Service](t, r, s.Spec.ServiceName)
				checkBroker(t, s.Spec.Template.Spec.Containers[0], named[*core.ConfigMap](t, r, s.Name).Data["nats.conf"])
			}
		})
	}
}

// checkPod checks what decoding cannot: names that must agree, and the
// restricted Pod Security Standard.
func checkPod(t *testing.T, selector *meta.LabelSelector, pod core.PodTemplateSpec, volumes ...string) {
	t.Helper()
	c := pod.Spec.Containers[0]
	if !labels.SelectorFromSet(selector.MatchLabels).Matches(labels.Set(pod.Labels)) {
		t.Errorf("%s: the selector misses its pods", c.Name)
	}
	for _, v := range pod.Spec.Volumes {
		volumes = append(volumes, v.Name)
	}
	for _, m := range c.VolumeMounts {
		if !slices.Contains(volumes, m.Name) {
			t.Errorf("%s: no volume %s", c.Name, m.Name)
		}
	}
	for _, e := range c.Env {
		mounted := func(m core.VolumeMount) bool { return m.MountPath == filepath.Dir(e.Value) }
		if filepath.IsAbs(e.Value) && !slices.ContainsFunc(c.VolumeMounts, mounted) {
			t.Errorf("%s: nothing is mounted for %s", c.Name, e.Name)
		}
	}
	for _, probe := range []*core.Probe{c.LivenessProbe, c.ReadinessProbe} {
		if !slices.ContainsFunc(c.Ports, func(p core.ContainerPort) bool { return p.Name == probe.HTTPGet.Port.StrVal }) {
			t.Errorf("%s: no port for the probe %s", c.Name, probe.HTTPGet.Path)
		}
	}
	if c.Resources.Requests.Cpu().IsZero() || c.Resources.Limits.Memory().IsZero() {
		t.Errorf("%s: resources %v", c.Name, c.Resources)
	}
	outer, inner := pod.Spec.SecurityContext, c.SecurityContext
	if !*outer.RunAsNonRoot || outer.SeccompProfile.Type != core.SeccompProfileTypeRuntimeDefault || *inner.AllowPrivilegeEscalation ||
		!*inner.ReadOnlyRootFilesystem || !slices.Contains(inner.Capabilities.Drop, "ALL") || *pod.Spec.AutomountServiceAccountToken {
		t.Errorf("%s is not restricted", c.Name)
	}
}

// checkBroker has nats-server read its configuration, in the environment that
// the kubelet would make.
func checkBroker(t *testing.T, c core.Container, config string) {
	t.Helper()
	if !strings.Contains(config, "sync_interval: always") {
		t.Error("the broker does not sync every write")
	}
	dir := t.TempDir()
	output(t, exec.Command("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=nats", "-keyout", dir+"/tls.key", "-out", dir+"/tls.crt"))
	config = strings.NewReplacer("/etc/nats-tls/ca.crt", dir+"/tls.crt", "/etc/nats-tls", dir).Replace(config)
	if err := os.WriteFile(dir+"/nats.conf", []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command("nats-server", "-t", "--config", dir+"/nats.conf")
	var earlier []string
	for _, e := range c.Env {
		value := strings.NewReplacer(earlier...).Replace(e.Value)
		if e.ValueFrom != nil {
			value = "12e3f" // NATS refuses this unless it is quoted
		}
		if strings.Contains(value, "$(") {
			t.Errorf("%s refers to no earlier variable: %s", e.Name, value)
		}
		earlier = append(earlier, "$("+e.Name+")", value)
		cmd.Env = append(cmd.Env, e.Name+"="+value)
	}
	output(t, cmd)
}
