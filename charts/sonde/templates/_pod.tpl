{{/* What every pod's spec has. Takes the root context and the component's name. */}}
{{- define "sonde.podCommon" -}}
{{- $root := index . 0 }}{{ $component := index . 1 }}{{ $own := get $root.Values $component -}}
automountServiceAccountToken: false
enableServiceLinks: false # a Service named sonde-nats would set SONDE_NATS_* variables
securityContext: {{- toYaml $root.Values.podSecurityContext | nindent 2 }}
{{- with $root.Values.imagePullSecrets }}
imagePullSecrets: {{- toYaml . | nindent 2 }}
{{- end }}
{{- range $key, $value := pick $own "nodeSelector" "tolerations" "affinity" }}
{{- with $value }}
{{ $key }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- if ne $component "worker" }}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- include "sonde.selector" $root | nindent 8 }}
        app.kubernetes.io/component: {{ $component }}
{{- end }}
{{- end }}

{{/* A Deployment's selector and pod. Takes root, component, args and grace, in seconds. */}}
{{- define "sonde.pods" -}}
{{- $values := .root.Values }}{{ $own := get $values .component }}
{{- $secrets := dict "creds" $values.auth.credsSecret "client" $values.tls.clientSecret "ca" ($values.tls.caSecret | default $values.tls.serverSecret) -}}
selector:
  matchLabels:
    {{- include "sonde.selector" .root | nindent 4 }}
    app.kubernetes.io/component: {{ .component }}
template:
  metadata:
    labels:
      {{- include "sonde.labels" .root | nindent 6 }}
      app.kubernetes.io/component: {{ .component }}
    annotations:
      {{- merge (dict "checksum/auth" (toJson $values.auth | sha256sum)) ($own.podAnnotations | default dict) | toYaml | nindent 6 }}
      {{- with $own.models }}
      checksum/models: {{ toJson . | sha256sum | quote }}
      {{- end }}
  spec:
    {{- include "sonde.podCommon" (list .root .component) | nindent 4 }}
    terminationGracePeriodSeconds: {{ .grace }}
    containers:
      - name: {{ .component }}
        image: {{ $own.image | default (printf "%s:%s" $values.image.repository ($values.image.tag | default .root.Chart.AppVersion)) | quote }}
        imagePullPolicy: {{ $values.image.pullPolicy }}
        command: [sonde]
        args:
          {{- toYaml .args | nindent 10 }}
          - --nats=$(SONDE_NATS)
          - --metrics=:9464
          {{- with $own.extraArgs }}{{ toYaml . | nindent 10 }}{{ end }}
        env:
          - name: SONDE_NATS
            value: {{ include "sonde.natsURL" .root | quote }}
          {{- with include "sonde.tokenSecret" .root }}
          - name: SONDE_NATS_TOKEN
            valueFrom:
              secretKeyRef: {name: {{ quote . }}, key: token}
          {{- end }}
          {{- if $secrets.creds }}
          - {name: SONDE_NATS_CREDS, value: /etc/sonde-nats/creds/nats.creds}
          {{- end }}
          {{- if $secrets.ca }}
          - {name: SONDE_NATS_TLS_CA, value: /etc/sonde-nats/ca/ca.crt}
          {{- end }}
          {{- if $secrets.client }}
          - {name: SONDE_NATS_TLS_CERT, value: /etc/sonde-nats/client/tls.crt}
          - {name: SONDE_NATS_TLS_KEY, value: /etc/sonde-nats/client/tls.key}
          {{- end }}
          {{- with $own.extraEnv }}{{ toYaml . | nindent 10 }}{{ end }}
        ports:
          - {name: metrics, containerPort: 9464}
        livenessProbe:
          httpGet: {path: /healthz, port: metrics}
          timeoutSeconds: 5
          failureThreshold: 6
        readinessProbe:
          httpGet: {path: /readyz, port: metrics}
          timeoutSeconds: 5
        resources: {{- toYaml $own.resources | nindent 10 }}
        securityContext: {{- toYaml $values.securityContext | nindent 10 }}
        volumeMounts:
          - {name: tmp, mountPath: /tmp}
          {{- if $own.models }}
          - {name: sonde-models, mountPath: /etc/sonde-models, readOnly: true}
          {{- end }}
          {{- range $name, $secret := $secrets }}
          {{- if $secret }}
          - {name: nats-{{ $name }}, mountPath: /etc/sonde-nats/{{ $name }}, readOnly: true}
          {{- end }}
          {{- end }}
          {{- with $own.extraVolumeMounts }}{{ toYaml . | nindent 10 }}{{ end }}
      {{- with $own.extraContainers }}{{ toYaml . | nindent 6 }}{{ end }}
    volumes:
      - {name: tmp, emptyDir: {}}
      {{- if $own.models }}
      - {name: sonde-models, configMap: {name: {{ include "sonde.name" .root }}-worker}}
      {{- end }}
      {{- range $name, $secret := $secrets }}
      {{- if $secret }}
      - name: nats-{{ $name }}
        secret:
          secretName: {{ quote $secret }}
          {{- if eq $name "ca" }}
          items: [{key: ca.crt, path: ca.crt}] # and not the broker's key
          {{- end }}
      {{- end }}
      {{- end }}
      {{- with $own.extraVolumes }}{{ toYaml . | nindent 6 }}{{ end }}
{{- end }}
