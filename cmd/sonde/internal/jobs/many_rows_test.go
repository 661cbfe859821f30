package jobs

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/sonde-oed/sonde/cmd/sonde/internal/console"
	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/store"
	"github.com/sonde-oed/sonde/internal/table"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// BenchmarkManyRows times all that the application does with rows, as a job's data and as a stage's.
func BenchmarkManyRows(b *testing.B) {
	const decay = "../../../../testdata/field/decay.yaml"
	for _, n := range []int{2000, 20_000} {
		ctx, sheet, stage := b.Context(), table.New("time", "level"), oed.StageResult{}
		for i := range n {
			time := 12 * math.Sqrt(float64(i)/float64(n))
			sheet.Add([]float64{time, math.Exp(-time)})
			stage.MeasuredAt = append(stage.MeasuredAt, oed.Values{{Name: "time", Value: time}})
			stage.Data = append(stage.Data, oed.Values{{Name: "level", Value: math.Exp(-time)}})
		}
		stage.Design = stage.MeasuredAt[:1]
		path := filepath.Join(b.TempDir(), "data.csv")
		must(b, os.WriteFile(path, sheet.CSV(), 0o600))
		file, err := jobfile.Load(decay, nil)
		must(b, err)
		job, c := JobOf(file), &Coordinator{Log: quiet}
		run := func(name string, do func(b *testing.B, record store.Record)) {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for b.Loop() {
					record, err := store.Open(ctx, b.TempDir(), job.Stored(), quiet)
					must(b, err)
					do(b, record)
					must(b, record.Close())
				}
			})
		}
		run("load and decode", func(b *testing.B, _ store.Record) {
			file, err := jobfile.Load(decay, []string{"data=" + path})
			must(b, err)
			_, err = jobfile.Decode(file.Canonical())
			must(b, err)
		})
		run("observe twice", func(b *testing.B, record store.Record) {
			for range 2 {
				experiments, err := jobfile.ReadMeasurements(path, sheet.CSV(), job.Study)
				must(b, err)
				must(b, c.Observe(ctx, job, record, sheetFile(1), experiments))
			}
		})
		run("store, read and print the result", func(b *testing.B, record store.Record) {
			must(b, Export(ctx, record, ResultFile, &Result{Result: oed.Result{State: oed.Done, Stages: []oed.StageResult{stage}}}))
			result, err := readResult(ctx, record)
			must(b, err)
			console.Result(&result.Result, &job.Study.Problem)
		})
	}
}
