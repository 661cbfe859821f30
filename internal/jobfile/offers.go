package jobfile

import (
	"path/filepath"
	"regexp"
)

var offerName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// OfferNameRule says which names IsOfferName takes.
const OfferNameRule = "use up to 64 ASCII letters, digits, - and _, with a letter or digit first"

// IsOfferName reports whether a worker can offer a model under the name.
func IsOfferName(name string) bool { return offerName.MatchString(name) }

// LoadOffers reads a worker's models file, as docs/guide/workers.md describes it, and
// returns its programs and servers by name. Any error is an *Error.
func LoadOffers(path string) (map[string]*Outside, error) {
	content, err := readFile(path)
	if err != nil {
		return nil, &Error{File: path, Problem: "cannot read the models file: " + err.Error(), Cure: "give the path of a YAML or JSON file"}
	}
	root, failure := parse(content, origin{file: path})
	if failure != nil {
		return nil, failure
	}
	const example = "{flow: {command: [python3, flow.py]}}"
	top := field{node: root, first: &failure}.object("models: "+example, "models")
	list := top.get("models")
	if list.given() && list.kind != mapKind {
		list.mismatch("a map", "write it like "+example)
	}
	offers := map[string]*Outside{}
	for _, child := range list.children {
		if failure == nil {
			offers[child.key] = readOffer(list.get(child.key), path)
		}
	}
	if failure != nil {
		return nil, failure
	}
	return offers, nil
}

func readOffer(f field, path string) *Outside {
	if !IsOfferName(f.key) {
		f.fail("a model cannot be called "+quote(f.key), OfferNameRule)
	}
	b := builder{path: path}
	b.study = &b.job.Study
	f.object("{command: [python3, flow.py]}", "command", "dir", "umbridge", "timeout", "gradients")
	switch dir := f.get("dir"); f.oneOf([]string{"command", "umbridge"}) {
	case "command":
		readCommand(&b, f)
		if o := b.job.Outside; dir.given() && filepath.IsAbs(dir.string()) {
			o.Dir = dir.text
		} else if dir.given() {
			o.Dir = filepath.Join(o.Dir, dir.text)
		}
	case "umbridge":
		readUMBridge(&b, f)
		for _, other := range []field{dir, f.get("gradients")} {
			if other.given() {
				other.fail("does not go with umbridge", "remove it")
			}
		}
	}
	return b.job.Outside
}
