package cluster

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// A prometheus is the address of a server.
type prometheus string

func get[T any](p prometheus, path string) (T, error) {
	var answer struct {
		Data  T
		Error string
	}
	resp, err := (&http.Client{Timeout: patience}).Get("http://" + string(p) + "/api/v1/" + path)
	if err != nil {
		return answer.Data, err
	}
	defer resp.Body.Close()
	if err = json.NewDecoder(resp.Body).Decode(&answer); err == nil && answer.Error != "" {
		err = fmt.Errorf("%s", answer.Error)
	}
	return answer.Data, err
}

type sample struct {
	labels map[string]string
	value  float64
}

// query returns the samples of an expression that are numbers.
func (p prometheus) query(expr string) (samples []sample, err error) {
	data, err := get[struct {
		Result []struct {
			Metric map[string]string
			Value  [2]json.RawMessage
		}
	}](p, "query?query="+url.QueryEscape(expr))
	for _, r := range data.Result {
		if value, err := strconv.ParseFloat(strings.Trim(string(r.Value[1]), `"`), 64); err == nil && !math.IsNaN(value) {
			samples = append(samples, sample{r.Metric, value})
		}
	}
	return samples, err
}

// await waits until an expression has a sample with the given labels.
func (p prometheus) await(t *testing.T, expr string, labels ...string) {
	t.Helper()
	eventually(t, expr, func() error {
		samples, err := p.query(expr)
		if err != nil {
			t.Fatalf("%s: %v", expr, err)
		}
		for _, s := range samples {
			if !slices.ContainsFunc(labels, func(label string) bool { return s.labels[label] == "" }) {
				return nil
			}
		}
		return fmt.Errorf("no series with the labels %q among %v", labels, samples)
	})
}

var (
	legendLabel = regexp.MustCompile(`{{(\w+)}}`)
	labelValues = regexp.MustCompile(`^label_values\((.+), (\w+)\)$`)
	selector    = regexp.MustCompile(`\w+{[^}]*}`)
)

// checkDashboard asks every query of the panels and the variables, with the
// variables filled in as Grafana would.
func checkDashboard(t *testing.T, p prometheus, id string) {
	var board struct {
		Panels []struct {
			Targets []struct{ Expr, LegendFormat string }
		}
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	text := read(t, root+"/charts/sonde/files/dashboard.json")
	if err := json.Unmarshal([]byte(text), &board); err != nil {
		t.Fatal(err)
	}
	fill := strings.NewReplacer("$cluster", "sonde", "$job_id", id, "$__rate_interval", "10m", "$__range", "30m").Replace
	for _, v := range board.Templating.List {
		if v.Type == "query" {
			parts := labelValues.FindStringSubmatch(v.Query)
			p.await(t, fill(parts[1]), parts[2])
		}
	}
	asked := 0
	for _, panel := range board.Panels {
		for _, target := range panel.Targets {
			var labels []string
			for _, match := range legendLabel.FindAllStringSubmatch(target.LegendFormat, -1) {
				labels = append(labels, match[1])
			}
			p.await(t, fill(target.Expr), labels...)
			asked++
		}
	}
	if want := strings.Count(text, `"expr"`); asked != want || asked == 0 {
		t.Errorf("asked %d of the dashboard's %d queries", asked, want)
	}
	t.Logf("%d dashboard queries found their series", asked)
}

// checkAlerts takes the rules from the server. A healthy cluster gives a whole
// rule no samples, so it is each of its selectors that must find a series.
func checkAlerts(t *testing.T, p prometheus) {
	data, err := get[struct {
		Groups []struct {
			Rules []struct{ Name, Query, Health, State string }
		}
	}](p, "rules")
	if err != nil || len(data.Groups) != 1 {
		t.Fatalf("rules: %v, %v", data, err)
	}
	rules := data.Groups[0].Rules
	if want := strings.Count(read(t, root+"/charts/sonde/files/alerts.yaml"), "- alert:"); len(rules) != want {
		t.Errorf("Prometheus has %d rules, want %d", len(rules), want)
	}
	for _, rule := range rules {
		selectors := selector.FindAllString(rule.Query, -1)
		if rule.Health != "ok" || rule.State == "firing" || len(selectors) == 0 {
			t.Errorf("%+v", rule)
		}
		for _, s := range selectors {
			p.await(t, s)
		}
	}
	t.Logf("%d alert rules found their series", len(rules))
}
