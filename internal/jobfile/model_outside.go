package jobfile

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/forward/command"
	"github.com/sonde-oed/sonde/pkg/forward/umbridge"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// Outside describes a model that is not in the job itself. One of Name, Command
// and URLs is set.
type Outside struct {
	// Name is that of a model which the workers provide.
	Name string

	// Command is a program and its arguments, to be run in Dir. Dir is the job
	// file's folder; it is no part of the canonical form, so Decode leaves it empty.
	Command []string
	Dir     string
	// Gradients says that the program has derivatives.
	Gradients bool

	// URLs are UM-Bridge servers, which know the model as ServedAs and are sent
	// Config, a JSON object. Both may be empty.
	URLs     []string
	ServedAs string
	Config   json.RawMessage
	// DesignInConfig sends the design as further keys of Config.
	DesignInConfig bool
	// Concurrency is the number of calls at once to one URL, or 0 to find that out.
	Concurrency int

	// Timeout bounds one solve, unless it is 0.
	Timeout time.Duration
}

// Model returns the described model for the sizes of p. It starts nothing and
// connects to nothing before its first solve, and is an io.Closer if it would.
// With a Name alone, every solve fails.
func (o *Outside) Model(p *oed.Problem) forward.Model {
	switch {
	case len(o.Command) > 0:
		return command.New(command.Options{Command: o.Command, Dir: o.Dir, Timeout: o.Timeout, Gradients: o.Gradients})
	case len(o.URLs) > 0:
		return umbridge.New(o.served(p))
	}
	err := fmt.Errorf("this process has no model named %q; send the job to workers that provide it, or give its command or URL in the job", o.Name)
	return forward.Func(func(_, _, _ []float64) error { return err })
}

func (o *Outside) served(p *oed.Problem) umbridge.Options {
	options := umbridge.Options{
		URLs: o.URLs, Name: o.ServedAs, Config: o.Config, Concurrency: o.Concurrency, Timeout: o.Timeout,
		Design: len(p.Design), Parameters: len(p.Parameters), Observations: len(p.Observations),
	}
	if o.DesignInConfig {
		options.DesignKeys = p.DesignNames()
	}
	return options
}

// outside completes o and makes it the job's model.
func (b *builder) outside(model field, o Outside) forward.Model {
	if f := model.get("timeout"); f.given() {
		o.Timeout = readDuration(f)
	}
	b.readModelParameters(model, 0)
	b.job.Outside = &o
	return o.Model(b.job.ModelProblem())
}

// readDuration reads seconds, or a time with units. In normal form it is seconds.
func readDuration(f field) time.Duration {
	const year = 365 * 24 * 3600
	seconds, err := ParseNumber(f.text)
	if err != nil {
		var d time.Duration
		d, err = time.ParseDuration(strings.NewReplacer(" ", "", "min", "m", "sec", "s").Replace(strings.ToLower(f.text)))
		seconds = d.Seconds()
	}
	if err != nil || seconds < 1e-3 || seconds > year {
		f.mismatch("a time from 1ms to a year", "write it like 30s, 5m or 2h, or as a number of seconds")
		return 0
	}
	f.setNumber(seconds)
	return time.Duration(seconds * float64(time.Second)).Round(time.Microsecond)
}

func readNamed(b *builder, model field) forward.Model {
	f := model.get("named")
	name := f.string()
	if strings.TrimSpace(name) == "" {
		f.fail("is empty", "give the name by which the workers know the model")
	} else if !IsOfferName(name) {
		f.fail("no worker can have a model called "+quote(name), OfferNameRule)
	}
	return b.outside(model, Outside{Name: name})
}

func readCommand(b *builder, model field) forward.Model {
	o := Outside{Gradients: model.get("gradients").flag(false)}
	for i, word := range model.get("command").list("[python3, model.py]", 1, 1000) {
		o.Command = append(o.Command, word.string())
		if i == 0 && strings.TrimSpace(word.text) == "" {
			word.fail("is empty", "name the program")
		}
	}
	if b.path != "" {
		var err error
		if o.Dir, err = filepath.Abs(filepath.Dir(b.path)); err != nil {
			model.fail("cannot find the job file's folder: "+err.Error(), "give the job file's absolute path")
		}
	}
	return b.outside(model, o)
}

func readUMBridge(b *builder, model field) forward.Model {
	f := model.get("umbridge").object("{url: http://localhost:4242, name: forward}", "url", "name", "config", "design", "concurrency")
	urls := []field{f.get("url")}
	if urls[0].kind == listKind {
		urls = urls[0].list("[http://a:4242, http://b:4242]", 1, 10_000)
	}
	var o Outside
	for _, u := range urls {
		if err := umbridge.CheckURL(u.string()); err != nil {
			u.fail(err.Error(), "write it like http://localhost:4242")
		}
		o.URLs = append(o.URLs, u.text)
	}
	if name := f.get("name"); name.given() {
		o.ServedAs = name.string()
	}
	switch config := f.get("config"); {
	case config.kind == mapKind:
		o.Config = appendTyped(nil, config.node)
		config.dropIfEmpty()
	case strings.HasPrefix(strings.TrimSpace(config.text), "{") && json.Valid([]byte(config.text)):
		o.Config = json.RawMessage(config.text)
	case config.given():
		config.mismatch("a map, or a JSON object in quotes", "write it like {level: 2}")
	}
	if design := f.get("design"); design.given() {
		if o.DesignInConfig = design.choice("input", "config") == "config"; !o.DesignInConfig {
			design.kind = nullKind // the default
		}
	}
	if concurrency := f.get("concurrency"); concurrency.given() {
		o.Concurrency = concurrency.integer(1, 10_000)
	}
	if err := o.served(&b.study.Problem).Validate(); err != nil {
		f.get("config").fail(err.Error(), "remove the key, or rename the variable")
	}
	return b.outside(model, o)
}

// appendTyped writes n as JSON for a reader whose keys are not known here, so a
// scalar is what it looks like: a number, true, false, or else text.
func appendTyped(out []byte, n *node) []byte {
	switch n.kind {
	case nullKind:
		return append(out, "null"...)
	case textKind, numberKind:
		if json.Valid([]byte(n.text)) && decimal.MatchString(n.text) {
			return append(out, n.text...) // 1.0 stays a float, and a long seed whole
		}
		if x, err := ParseNumber(n.text); err == nil {
			return fmt.Append(out, x)
		}
		if word := strings.ToLower(n.text); word == "true" || word == "false" {
			return append(out, word...)
		}
		return appendString(out, n.text)
	}
	var members []string
	for _, child := range n.children {
		if n.kind == listKind {
			members = append(members, string(appendTyped(nil, child)))
		} else if child.kind != nullKind {
			members = append(members, string(appendTyped(append(appendString(nil, child.key), ':'), child)))
		}
	}
	if n.kind == listKind {
		return fmt.Appendf(out, "[%s]", strings.Join(members, ","))
	}
	return fmt.Appendf(out, "{%s}", strings.Join(members, ","))
}
