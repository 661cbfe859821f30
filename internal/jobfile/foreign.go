package jobfile

import "encoding/json"

// This file lends the readers of text and YAML to the formats that are imported.

// DecodeText returns a file's content as UTF-8 with \n at the ends of its lines, as for a job file or a
// CSV. A code page is read as Windows-1252. Any error is an *Error.
func DecodeText(path string, content []byte) (string, error) {
	t, failure := decodeText(content, origin{file: path})
	if failure != nil {
		return "", failure
	}
	return t.text, nil
}

// YAMLToJSON reads YAML under the limits of a job file. It gives each scalar of YAML as a string, and leaves
// out a key whose value is null. Any error is an *Error.
func YAMLToJSON(path string, content []byte) (json.RawMessage, error) {
	root, failure := parse(content, origin{file: path})
	if failure != nil {
		return nil, failure
	}
	return appendJSON(nil, root), nil
}
