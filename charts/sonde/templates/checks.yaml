{{- /* Values that are each valid, but not together. */}}
{{- with .Values }}
{{- if gt (len (compact (list .auth.token .auth.tokenSecret .auth.credsSecret))) 1 }}
{{- fail "set only one of auth.token, auth.tokenSecret and auth.credsSecret" }}
{{- end }}
{{- if .nats.url }}
  {{- if contains "@" .nats.url }}
  {{- fail "nats.url would show its credentials in every pod's arguments: use auth.tokenSecret or auth.credsSecret" }}
  {{- end }}
  {{- if .tls.serverSecret }}
  {{- fail "tls.serverSecret is for the bundled broker: with nats.url, use tls.caSecret" }}
  {{- end }}
  {{- if and .keda.enabled (not .keda.monitoringEndpoint) }}
  {{- fail "with nats.url, KEDA needs keda.monitoringEndpoint" }}
  {{- end }}
{{- else }}
  {{- if not (or .auth.token .auth.tokenSecret) }}
  {{- fail "the bundled broker needs a token: set auth.tokenSecret or auth.token" }}
  {{- end }}
  {{- if or .tls.clientSecret (and .tls.caSecret (not .tls.serverSecret)) }}
  {{- fail "the bundled broker takes no client certificates, and uses TLS only with tls.serverSecret" }}
  {{- end }}
{{- end }}
{{- if gt (int .keda.minReplicas) (int .keda.maxReplicas) }}
{{- fail "keda.minReplicas is above keda.maxReplicas" }}
{{- end }}
{{- if and .alerts.enabled (not .podMonitor.enabled) }}
{{- fail "alerts.enabled needs podMonitor.enabled, whose series the rules select" }}
{{- end }}
{{- end }}
