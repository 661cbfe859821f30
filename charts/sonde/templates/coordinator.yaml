{{- $args := list "serve" (printf "--replicas=%d" (int .Values.nats.replicas)) -}}
apiVersion: apps/v1
kind: Deployment
{{ include "sonde.metadata" (list . "coordinator" dict) }}
spec:
  replicas: {{ .Values.coordinator.replicas }}
  {{- include "sonde.pods" (dict "root" . "component" "coordinator" "args" $args "grace" 30) | nindent 2 }}
