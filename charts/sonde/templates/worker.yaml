{{- $grace := int .Values.worker.graceSeconds }}
{{- $args := list "worker" (printf "--workers=%d" (int .Values.worker.slots)) (printf "--grace=%ds" $grace) -}}
{{- with .Values.worker.models }}
{{- $args = append $args "--models=/etc/sonde-models/models.yaml" -}}
apiVersion: v1
kind: ConfigMap
{{ include "sonde.metadata" (list $ "worker" dict) }}
data:
  models.yaml: {{ toJson (dict "models" .) | quote }}
---
{{ end -}}
apiVersion: apps/v1
kind: Deployment
{{ include "sonde.metadata" (list . "worker" dict) }}
spec:
  {{- if not .Values.keda.enabled }}
  replicas: {{ .Values.worker.replicas }}
  {{- end }}
  {{- include "sonde.pods" (dict "root" . "component" "worker" "args" $args "grace" (add $grace 10)) | nindent 2 }}
