version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    staticcheck:
      checks: [all, -QF*, -ST1000, -ST1003] # revive checks the comments; mathematics picks the names
    revive:
      rules:
        - name: error-return
        - name: error-strings
        - name: exported
          arguments: [disable-checks-on-constants]
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
    # A package imports only from the rows below it in docs/architecture.md.
    # Tests may import anything.
    depguard:
      rules:
        worker:
          files: ["**/worker/**", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde/coordinator, desc: &up imports go down the layout}
        internal:
          files: ["**/internal/**", "**/broker/**", "!**/internal/{jobs,workertest}/**", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde/broker, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/coordinator, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/worker, desc: *up}
        jobs:
          files: ["$all", "!**/cmd/sonde/**", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde/internal/jobs, desc: *up}
        library:
          files: ["**/pkg/**", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde/coordinator, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/worker, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/broker, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/console, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/link, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/models, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/weakpart, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/jobfile, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/metrics, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/queue, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/report, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/internal/store, desc: *up}
        oed:
          files: ["**/pkg/oed/**", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde/pkg/codec, desc: *up}
        dirt:
          files: ["**/pkg/dirt/**", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde/pkg/codec, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/pkg/oed, desc: *up}
        cross:
          files: ["**/pkg/cross/**", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde/pkg/codec, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/pkg/oed, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/pkg/dirt, desc: *up}
        forward:
          files: ["**/pkg/forward/**", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde/pkg/codec, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/pkg/oed, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/pkg/dirt, desc: *up}
            - {pkg: github.com/sonde-oed/sonde/pkg/cross, desc: *up}
        numerics:
          files:
            - "**/internal/{dense,expr,frontal,lanes,qmc,rk,sparse}/**"
            - "!$test"
          list-mode: lax
          allow:
            - github.com/sonde-oed/sonde/internal/dense
            - github.com/sonde-oed/sonde/internal/expr
            - github.com/sonde-oed/sonde/internal/kernel
            - github.com/sonde-oed/sonde/internal/lanes
            - github.com/sonde-oed/sonde/internal/qmc
          deny:
            - {pkg: github.com/sonde-oed/sonde, desc: *up}
        kernel:
          files: ["**/internal/kernel/*.go", "!$test"]
          deny:
            - {pkg: github.com/sonde-oed/sonde, desc: *up}
        nats:
          files: ["$all", "!**/internal/queue/**", "!$test"]
          deny:
            - {pkg: github.com/nats-io, desc: all of NATS is in internal/queue}
        arrow:
          files: ["$all", "!**/pkg/codec/**", "!$test"]
          deny:
            - {pkg: github.com/apache/arrow, desc: all of Arrow is in pkg/codec}
        prometheus:
          files: ["$all", "!**/internal/metrics/**", "!$test"]
          deny:
            - {pkg: github.com/prometheus, desc: all of Prometheus is in internal/metrics}
        yaml:
          files: ["$all", "!**/internal/jobfile/**", "!$test"]
          deny:
            - {pkg: go.yaml.in, desc: all of YAML is in internal/jobfile}
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
