version: "2"

linters:
  default: standard
  enable: [bodyclose, copyloopvar, durationcheck, errorlint, misspell, nolintlint, unconvert, usestdlibvars, wastedassign]
  exclusions:
    presets: [std-error-handling]
    rules:
      # File provisioning and the sidecar read the classic form in every version of Grafana.
      - {linters: [staticcheck], text: "SA1019.*dashboardv2"}

formatters:
  enable: [gofmt]
