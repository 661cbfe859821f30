{{- if not .Values.nats.url -}}
apiVersion: v1
kind: Service
{{ include "sonde.metadata" (list . "nats" dict) }}
spec:
  selector:
    {{- include "sonde.selector" . | nindent 4 }}
    app.kubernetes.io/component: nats
  ports:
    - {name: client, port: 4222, targetPort: client}
---
apiVersion: v1
kind: Service
{{ include "sonde.metadata" (list . "nats-headless" dict) }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # the brokers must find each other to become ready
  selector:
    {{- include "sonde.selector" . | nindent 4 }}
    app.kubernetes.io/component: nats
  ports:
    - {name: cluster, port: 6222, targetPort: cluster}
    - {name: monitor, port: 8222, targetPort: monitor}
{{- end }}
