{{- if .Values.podMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
{{ include "sonde.metadata" (list . "pods" .Values.podMonitor.labels) }}
spec:
  selector:
    matchLabels:
      {{- include "sonde.selector" . | nindent 6 }}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [coordinator, worker]}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .Values.podMonitor.interval }}
      relabelings:
        - {action: replace, targetLabel: job, replacement: {{ include "sonde.job" . | quote }}}
        - {action: replace, targetLabel: role, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]}
{{- end }}
{{- if .Values.alerts.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "sonde.metadata" (list . "alerts" .Values.alerts.labels) }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace `job="sonde"` (printf "job=%q" (include "sonde.job" .)) | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "sonde.metadata" (list . "dashboard" .Values.dashboard.labels) }}
data:
  sonde.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
