{{- if .Values.auth.token -}}
apiVersion: v1
kind: Secret
{{ include "sonde.metadata" (list . "token" dict) }}
data:
  token: {{ b64enc .Values.auth.token | quote }}
{{- end }}
