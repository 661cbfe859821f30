package jobfile

import _ "embed" // for the schema

//go:embed job.schema.json
var schema string

// Schema returns the JSON Schema of a job file in its usual spelling. Load takes
// more spellings, and checks what a schema cannot.
func Schema() string { return schema }
