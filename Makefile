GOLANGCI_LINT ?= golangci-lint

.PHONY: build test lint bench studies clean

build:
	go build -o bin/sonde ./cmd/sonde

test:
	go test ./...

lint:
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	go vet ./...
	$(GOLANGCI_LINT) run ./...

# One core and one package at a time, so that the figures of a run compare.
bench:
	go test -run '^$$' -bench . -cpu 1 -p 1 -timeout 60m ./...

# The tests of whole jobs, over many seeds. STUDY picks some of them by name.
STUDY ?= .
studies:
	go test ./acceptance -v -timeout 4h -run '$(STUDY)' -study

clean:
	rm -rf bin
