package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

// ofLeader keeps the series of the coordinator that leads. One that was deposed
// may still show its last view of a job.
const ofLeader = ` and on (instance) sonde_leader{job="$cluster"} == 1`

func addPanels(board *dashboard.DashboardBuilder) {
	board.
		WithPanel(figure("Jobs", "Jobs in each state. A waiting job needs measurements: see sonde observe.",
			query{"{{state}}", `max by (state) (sonde_jobs{job="$cluster"}` + ofLeader + `)`}).Span(12)).
		WithPanel(figure("Workers", "Processes that take tasks.", query{"workers", gauge("sonde_workers")})).
		WithPanel(figure("Leading coordinators", "Should be 1. At 0 no job advances.",
			query{"leaders", `sum(sonde_leader{job="$cluster"})`})).
		WithPanel(figure("Solves", "Calls of the true model in the time shown, as Prometheus estimates them. A job's result has the exact count.",
			query{"solves", `sum(increase(sonde_solves_total{job="$cluster"}[$__range]))`}))

	board.WithRow(dashboard.NewRowBuilder("Each job")).
		WithPanel(figure("State", "The state and stage of running and recent jobs.", query{"{{job_id}}: {{state}}",
			`max by (job_id, state) (sonde_job_stage{job="$cluster", job_id=~"$job_id"}` +
				` * on (instance, job_id) group_right sonde_job_state{job="$cluster"}` + ofLeader + `)`}).
			Span(24).Height(3).Unit("prefix:stage ").TextMode(common.BigValueTextModeValueAndName)).
		WithPanel(steps("Stage", "The experiment, or batch of them, that is being planned.", perJob("stage"))).
		WithPanel(steps("Layer", "The layer of the latest map. Each map starts again at 1.", perJob("layer"))).
		WithPanel(steps("Rank", "The largest rank of the latest map. If it stays at method.max_rank, that limits the accuracy.", perJob("rank"))).
		WithPanel(graph("Hellinger distance", "From the last finished layer to its target: 0 is exact, 1 is no overlap. More method.max_evaluations can lower it.",
			perJob("hellinger")).LineInterpolation(common.LineInterpolationStepAfter))

	board.WithRow(dashboard.NewRowBuilder("Work of all jobs")).
		WithPanel(graph("Solves a second", "Calls of the true model.", query{"solves", rate("sonde_solves_total")})).
		WithPanel(graph("Failed solves a second", "Inputs for which the model gave no finite answer.", query{"failed", rate("sonde_failed_solves_total")})).
		WithPanel(graph("Density evaluations a second", "The work of building maps.", query{"evaluations", rate("sonde_density_evaluations_total")}).Unit("short")).
		WithPanel(graph("Criterion samples a second", "The work of scoring designs.", query{"samples", rate("sonde_criterion_samples_total")}).Unit("short"))

	board.WithRow(dashboard.NewRowBuilder("Queue and workers")).
		WithPanel(steps("Queue", "While tasks wait, more workers would help.",
			query{"waiting", gauge("sonde_queue_depth")}, query{"running", gauge("sonde_tasks_in_flight")}).Span(8)).
		WithPanel(steps("Slots", "A slot computes one task at a time.", query{"{{state}}", `max by (state) (sonde_slots{job="$cluster"})`}).
			Span(8).FillOpacity(40).Stacking(common.NewStackingConfigBuilder().Mode(common.StackingModeNormal))).
		WithPanel(graph("Tasks queued again, a second", "Returned: a worker drained. Lost: one died or was cut off. Isolated: an input that kills workers was given up.",
			query{"{{reason}}", `sum by (reason) (rate(sonde_tasks_resent_total{job="$cluster"}[$__rate_interval]))`},
			query{"isolated", rate("sonde_tasks_isolated_total")}).Span(8)).
		WithPanel(times("Task time, with the wait", "From queueing a task to accepting its answer.", quantiles("sonde_task_seconds")...).Span(8)).
		WithPanel(times("Task time in a slot", "Computing alone. A task holds one solve or many.", quantiles("sonde_worker_task_seconds")...).Span(8)).
		WithPanel(graph("Memory", "Resident memory of the largest process in each role.",
			query{"{{role}}", `max by (role) (process_resident_memory_bytes{job="$cluster"})`}).Span(8).Unit("bytes"))
}

func perJob(name string) query {
	return query{"{{job_id}}", fmt.Sprintf(`max by (job_id) (sonde_job_%s{job="$cluster", job_id=~"$job_id"}%s)`, name, ofLeader)}
}

// gauge takes the maximum, since every coordinator reports the same queue.
func gauge(name string) string { return fmt.Sprintf(`max(%s{job="$cluster"})`, name) }

func rate(name string) string {
	return fmt.Sprintf(`sum(rate(%s{job="$cluster"}[$__rate_interval]))`, name)
}

func quantiles(name string) []query {
	const form = `histogram_quantile(%v, sum by (le, op) (rate(%s_bucket{job="$cluster"}[$__rate_interval])))`
	return []query{{"{{op}}, median", fmt.Sprintf(form, 0.5, name)}, {"{{op}}, 95%", fmt.Sprintf(form, 0.95, name)}}
}
