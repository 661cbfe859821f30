{{- if not .Values.nats.url -}}
apiVersion: v1
kind: ConfigMap
{{ include "sonde.metadata" (list . "nats" dict) }}
data:
  nats.conf: |
    server_name: $QUOTED_NAME
    port: 4222
    http_port: 8222
    authorization { token: $QUOTED_TOKEN }
    jetstream {
      store_dir: /data
      sync_interval: always
    }
    {{- $tls := "tls { cert_file: /etc/nats-tls/tls.crt, key_file: /etc/nats-tls/tls.key, ca_file: /etc/nats-tls/ca.crt }" }}
    {{- if .Values.tls.serverSecret }}
    {{ $tls }}
    {{- end }}
    {{- if gt (int .Values.nats.replicas) 1 }}
    cluster {
      name: sonde
      port: 6222
      no_advertise: true
      authorization { user: route, password: $QUOTED_TOKEN }
      routes: $ROUTES
      {{- if .Values.tls.serverSecret }}
      {{ $tls }}
      {{- end }}
    }
    {{- end }}
{{- end }}
