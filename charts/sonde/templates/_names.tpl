{{/* Short enough for the longest suffix, and for a StatefulSet's revision label. */}}
{{- define "sonde.name" -}}
{{- ternary .Release.Name (printf "%s-sonde" .Release.Name) (contains "sonde" .Release.Name) | trunc 46 | trimSuffix "-" -}}
{{- end }}

{{- define "sonde.selector" -}}
app.kubernetes.io/name: sonde
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "sonde.labels" -}}
{{ include "sonde.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end }}

{{/* An object's metadata. Takes the root context, a suffix for the name, and more labels. */}}
{{- define "sonde.metadata" -}}
{{- $root := index . 0 -}}
metadata:
  name: {{ include "sonde.name" $root }}-{{ index . 1 }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels:
    {{- merge (include "sonde.labels" $root | fromYaml) (index . 2 | default dict) | toYaml | nindent 4 }}
{{- end }}

{{- define "sonde.tokenSecret" -}}
{{- if .Values.auth.token }}{{ include "sonde.name" . }}-token{{ else }}{{ .Values.auth.tokenSecret }}{{ end -}}
{{- end }}

{{- define "sonde.natsURL" -}}
{{- .Values.nats.url | default (printf "%s://%s-nats:4222" (ternary "nats" "tls" (empty .Values.tls.serverSecret)) (include "sonde.name" .)) -}}
{{- end }}

{{- define "sonde.natsDomain" -}}
{{ include "sonde.name" . }}-nats-headless.{{ .Release.Namespace }}.svc
{{- end }}

{{/* The job label that Prometheus gives to this release's series. */}}
{{- define "sonde.job" -}}
{{ .Release.Namespace }}/{{ include "sonde.name" . }}
{{- end }}
