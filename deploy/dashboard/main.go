// Command dashboard prints the Grafana dashboard. `make dashboard` writes it to
// charts/sonde/files, where Compose and the chart find it.
package main

import (
	"encoding/json"
	"log"
	"os"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

func main() {
	text, err := render()
	if err == nil {
		_, err = os.Stdout.Write(text)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func render() ([]byte, error) {
	board := dashboard.NewDashboardBuilder("sonde").
		Uid("sonde").
		Tags([]string{"sonde"}).
		Time("now-30m", "now").
		Refresh("10s").
		Tooltip(dashboard.DashboardCursorSyncCrosshair).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Prometheus").Type("prometheus")).
		WithVariable(variable("cluster", "Cluster", "label_values(sonde_leader, job)")).
		WithVariable(variable("job_id", "Job", `label_values(sonde_job_stage{job="$cluster"}, job_id)`).
			Multi(true).IncludeAll(true).AllValue(".+"))
	addPanels(board)
	built, err := board.Build()
	if err != nil {
		return nil, err
	}
	for i, entry := range built.Panels {
		if id := uint32(i + 1); entry.Panel != nil {
			entry.Panel.Id = &id
		} else {
			entry.RowPanel.Id = id
		}
	}
	text, err := json.MarshalIndent(built, "", " ")
	return append(text, '\n'), err
}
