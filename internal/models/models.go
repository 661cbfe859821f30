// Package models decides which programs, servers and Go models a process may run.
// What a job says of its model only ever selects one of these.
package models

import (
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/sonde-oed/sonde/internal/jobfile"
	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/internal/wrap"
	"github.com/sonde-oed/sonde/pkg/forward"
	"github.com/sonde-oed/sonde/pkg/oed"
)

// A Set holds the models of a process. The zero value has none, and so runs only
// jobs that hold their whole model. It must not change once it is in use.
type Set struct {
	listed map[string]*jobfile.Outside // by routing key
	linked map[string]Maker            // by name
	own    *jobfile.Outside
}

// New returns the models in a models file, if one is named, and those in Go.
func New(file string, linked map[string]forward.Model) (*Set, error) {
	s := &Set{listed: map[string]*jobfile.Outside{}}
	if file != "" {
		if err := s.list(file); err != nil {
			return nil, err
		}
	}
	for name, model := range linked {
		switch {
		case model == nil:
			return nil, fmt.Errorf("the model %q is nil", name)
		case s.listed[name] != nil:
			return nil, fmt.Errorf("%s lists a model %q too; rename one", file, name)
		}
		if err := s.Provide(name, func(*oed.Problem) forward.Model { return unclosable(model) }); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// A Maker returns a model for a problem, which has only the parameters that the model takes.
type Maker func(*oed.Problem) forward.Model

// Provide adds a model in Go under a name.
func (s *Set) Provide(name string, maker Maker) error {
	if !jobfile.IsOfferName(name) {
		return fmt.Errorf("a model cannot be called %q; %s", name, jobfile.OfferNameRule)
	}
	if s.linked == nil {
		s.linked = map[string]Maker{}
	}
	s.linked[name] = maker
	return nil
}

// maxListed keeps the routes of a worker, two for each entry, within the queue's limit.
const maxListed = 100

func (s *Set) list(file string) error {
	offers, err := jobfile.LoadOffers(file)
	if err != nil {
		return err
	}
	if len(offers) > maxListed {
		return &jobfile.Error{File: file, Problem: fmt.Sprintf("it lists %d models, more than %d", len(offers), maxListed), Cure: "divide them among workers"}
	}
	inline := map[string][]*jobfile.Outside{}
	for name, o := range offers {
		if info, err := os.Stat(o.Dir); o.Dir != "" && (err != nil || !info.IsDir()) {
			return &jobfile.Error{File: file, Field: "models." + name + ".dir", Problem: o.Dir + " is not a folder", Cure: "make it, or correct the path"}
		}
		s.listed[name], inline[Key(o)] = o, append(inline[Key(o)], o)
	}
	for key, alike := range inline {
		if len(alike) == 1 { // one command in two folders is two models, which only names tell apart
			s.listed[key] = alike[0]
		}
	}
	return nil
}

// unclosable hides a Close method, since a linked model outlives each job.
func unclosable(model forward.Model) forward.Model {
	if _, closes := model.(io.Closer); !closes {
		return model
	}
	if sweeper, ok := model.(forward.Sweeper); ok {
		return struct {
			forward.Sweeper
			wrap.Derivatives
		}{sweeper, wrap.Derivatives{Of: model}}
	}
	return struct {
		forward.Model
		wrap.Derivatives
	}{model, wrap.Derivatives{Of: model}}
}

// Own allows the inline model of the job file that this process has loaded, for the
// sessions of this process alone.
func (s *Set) Own(o *jobfile.Outside) { s.own = o }

// Keys returns the routing keys of the models.
func (s *Set) Keys() []string {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(s.listed)), maps.Keys(s.linked))
	if s.own != nil {
		keys = append(keys, Key(s.own))
	}
	return keys
}

// Described returns what this process would run for a job's model, or nil if that is nothing or Go code.
func (s *Set) Described(asked *jobfile.Outside) *jobfile.Outside {
	if s.own != nil && Key(s.own) == Key(asked) {
		return s.own
	}
	return s.listed[Key(asked)]
}

// Load builds the study of a stored job, whose session is this process's if local.
// It fails with queue.ErrDeclined for a job that shares only a route with its own.
func (s *Set) Load(source []byte, local bool) (*oed.Study, error) {
	job, err := jobfile.Decode(source)
	if err != nil {
		return nil, err
	}
	study, asked := &job.Study, job.Outside
	if asked == nil {
		return study, nil
	}
	key := Key(asked)
	switch likeOwn := s.own != nil && Key(s.own) == key; {
	case likeOwn && local:
		study.Model = s.own.Model(job.ModelProblem())
	case s.linked[key] != nil:
		study.Model = s.linked[key](job.ModelProblem())
	case s.listed[key] != nil:
		o := *s.listed[key]
		if asked.Timeout > 0 && (o.Timeout == 0 || asked.Timeout < o.Timeout) {
			o.Timeout = asked.Timeout
		}
		if asked.Concurrency > 0 && (o.Concurrency == 0 || asked.Concurrency < o.Concurrency) {
			o.Concurrency = asked.Concurrency
		}
		study.Model = o.Model(job.ModelProblem())
	case likeOwn:
		return nil, queue.ErrDeclined
	default:
		return nil, fmt.Errorf("%s is not among this worker's models", RemoteFor(asked).Label)
	}
	study.Model = job.Adapt(study.Model)
	return study, nil
}
