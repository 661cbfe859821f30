# The programs and servers that jobs may name: see docs/workers.md.
models: {}
