GOLANGCI_LINT ?= golangci-lint

.PHONY: build test lint bench clean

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

clean:
	rm -rf bin
