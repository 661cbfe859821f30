GOLANGCI_LINT ?= golangci-lint
APIDIFF ?= apidiff
# The first interpreter that has NumPy, which only the tests need.
PYTHON ?= $(shell for p in python3 /usr/bin/python3; do $$p -c 'import numpy' 2>/dev/null && echo $$p && exit; done; echo python3)

.PHONY: build dist wheel test test-python lint apidiff bench studies clean dashboard lint-deploy test-deploy test-cluster programs

build:
	go build -o bin/sonde ./cmd/sonde

# Archives, wheels and Debian packages in dist/. TARGETS="linux/amd64" builds fewer.
dist:
	PYTHON='$(PYTHON)' packaging/dist.sh $(TARGETS)

# The Python package for this machine, in dist/.
wheel:
	$(PYTHON) -B python/backend/sonde_build.py dist

test:
	go test -timeout 20m ./...

# Needs the Python packages that .ci/run lists, and ngspice. PYTEST="-k priors" picks tests.
test-python:
	PYTHON='$(PYTHON)' packaging/test-python.sh $(PYTEST)

lint:
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	go vet ./...
	$(GOLANGCI_LINT) run ./...

# The public API against each release in .ci/releases. Needs the history.
apidiff:
	APIDIFF='$(APIDIFF)' .ci/apidiff

# One core and one package at a time, so that the figures of a run compare.
bench:
	go test -run '^$$' -bench . -cpu 1 -p 1 -timeout 60m ./...

# The tests of whole jobs, over many seeds. STUDY picks some of them by name.
STUDY ?= .
studies:
	go test ./acceptance -v -timeout 4h -run '$(STUDY)' -study

# deploy/ is a module of its own, for tools and tests. Helm and the Kubernetes
# types are large, and compile faster without optimisation.
IN_DEPLOY = cd deploy && PATH="$(CURDIR)/bin/static:$(CURDIR)/bin:$$PATH" GOFLAGS="$$(go env GOFLAGS) '-gcflags=all=-N -l -dwarf=false'"

dashboard:
	$(IN_DEPLOY) go run ./dashboard > dashboard.tmp && mv dashboard.tmp ../charts/sonde/files/dashboard.json

bin/helm: deploy/go.mod
	$(IN_DEPLOY) go build -ldflags='-s -w' -o ../bin/helm helm.sh/helm/v4/cmd/helm
	touch $@

# Without libc, for images that hold nothing else.
programs:
	CGO_ENABLED=0 go build -ldflags='-s -w' -o bin/static/ ./cmd/sonde github.com/nats-io/nats-server/v2

lint-deploy:
	$(IN_DEPLOY) $(GOLANGCI_LINT) run ./...

# The chart, the dashboard and the alert rules. Needs promtool and openssl.
test-deploy: bin/helm programs
	promtool check rules --lint-fatal charts/sonde/files/alerts.yaml
	promtool test rules deploy/alerts_test.yaml
	$(IN_DEPLOY) go test -count=1 -vet=off ./chart ./dashboard

# docker-compose.yml, on images built here. Needs Linux, Docker, Compose and prometheus.
test-cluster: programs
	$(IN_DEPLOY) go test -count=1 -vet=off -v ./cluster

clean:
	rm -rf bin dist
