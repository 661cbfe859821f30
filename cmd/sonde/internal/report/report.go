// Package report draws what a job found: one page that opens offline, and each of
// its figures as SVG with the numbers as CSV. docs/guide/report.md describes them.
package report

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"
	"regexp"

	"github.com/sonde-oed/sonde/pkg/oed"
)

// PageFile is the name of the page.
const PageFile = "report.html"

// Unfinished is the state of a job that has stopped, or is running, short of a result.
const Unfinished oed.State = "unfinished"

// A Job is what a report is made from.
type Job struct {
	Name   string
	Study  *oed.Study
	Result *oed.Result
	// Error says why the job failed or is unfinished.
	Error string
	// Sheet names the CSV for the measurements that are due, if any are.
	Sheet string
	// Earlier, if set, returns a file of this job's last report, or nil. Figures that have not changed
	// since are not drawn again.
	Earlier func(name string) []byte
}

// A File is one file of a report. Its name holds nothing of the user's.
type File struct {
	Name string
	Data []byte
}

var figureName = regexp.MustCompile(`^figure-(progress|predictions|(start|stage-\d+)-(batch|growth|targets|score|random|posterior|corner|field))\.(svg|csv)$`)

// IsFigure reports whether Build could give a figure's file this name.
func IsFigure(name string) bool { return figureName.MatchString(name) }

//go:embed page.html
var pageSource string

// Build returns the files of a job's report, the page last.
func Build(job Job) ([]File, error) {
	return buildPage(PageFile, job.Earlier, func() *page { return newPage(job) })
}

// buildPage returns the files of a page's figures, and then the page under the given name.
func buildPage(name string, earlier func(string) []byte, compose func() *page) (files []File, err error) {
	defer func() { // package plot reports what it cannot draw by panicking
		if cause := recover(); cause != nil {
			files, err = nil, fmt.Errorf("draw the figures: %v", cause)
		}
	}()
	layout, err := template.New(name).Parse(pageSource)
	if err != nil {
		return nil, err
	}
	p := compose()
	for _, f := range p.figures() {
		files = append(files, f.files(earlier)...)
	}
	var text bytes.Buffer
	if err := layout.Execute(&text, p); err != nil {
		return nil, err
	}
	return append(files, File{name, text.Bytes()}), nil
}
