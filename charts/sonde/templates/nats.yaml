{{- if not .Values.nats.url }}
{{- $name := printf "%s-nats" (include "sonde.name" .) }}
{{- $routes := list }}
{{- range until (int .Values.nats.replicas) }}
{{- $routes = append $routes (printf "nats://route:$(TOKEN)@%s-%d.%s:6222" $name . (include "sonde.natsDomain" $)) }}
{{- end -}}
apiVersion: apps/v1
kind: StatefulSet
{{ include "sonde.metadata" (list . "nats" dict) }}
spec:
  serviceName: {{ $name }}-headless
  replicas: {{ .Values.nats.replicas }}
  podManagementPolicy: Parallel # none is healthy before a majority runs
  selector:
    matchLabels:
      {{- include "sonde.selector" . | nindent 6 }}
      app.kubernetes.io/component: nats
  template:
    metadata:
      labels:
        {{- include "sonde.selector" . | nindent 8 }}
        app.kubernetes.io/component: nats
      annotations:
        checksum/auth: {{ toJson .Values.auth | sha256sum | quote }}
        checksum/config: {{ (include (print .Template.BasePath "/nats-config.yaml") . | fromYaml).data | toJson | sha256sum | quote }}
    spec:
      {{- include "sonde.podCommon" (list . "nats") | nindent 6 }}
      containers:
        - name: nats
          image: {{ quote .Values.nats.image }}
          args: [--config, /etc/nats/nats.conf]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: TOKEN
              valueFrom:
                secretKeyRef: {name: {{ include "sonde.tokenSecret" . | quote }}, key: token}
            # NATS parses a variable's value: unquoted, a token such as 12e3f is a bad number.
            - {name: QUOTED_NAME, value: "'$(POD_NAME)'"}
            - {name: QUOTED_TOKEN, value: "'$(TOKEN)'"}
            - {name: ROUTES, value: {{ toJson $routes | quote }}}
          ports:
            - {name: client, containerPort: 4222}
            - {name: cluster, containerPort: 6222}
            - {name: monitor, containerPort: 8222}
          # Only the start waits for the streams, so that an election does not restart the brokers.
          startupProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 180
          readinessProbe:
            httpGet: {path: "/healthz?js-server-only=true", port: monitor}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: "/healthz?js-enabled-only=true", port: monitor}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{- toYaml .Values.nats.resources | nindent 12 }}
          securityContext: {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: config, mountPath: /etc/nats, readOnly: true}
            - {name: data, mountPath: /data}
            {{- if .Values.tls.serverSecret }}
            - {name: tls, mountPath: /etc/nats-tls, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ $name }}}
        {{- with .Values.tls.serverSecret }}
        - name: tls
          secret: {secretName: {{ quote . }}}
        {{- end }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.nats.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ .Values.nats.storage.size }}}
{{- if gt (int .Values.nats.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "sonde.metadata" (list . "nats" dict) }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "sonde.selector" . | nindent 6 }}
      app.kubernetes.io/component: nats
{{- end }}
{{- end }}
