{{- if .Values.keda.enabled -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
{{ include "sonde.metadata" (list . "worker" dict) }}
spec:
  scaleTargetRef:
    name: {{ include "sonde.name" . }}-worker
  minReplicaCount: {{ .Values.keda.minReplicas }}
  maxReplicaCount: {{ .Values.keda.maxReplicas }}
  cooldownPeriod: {{ int .Values.keda.cooldownSeconds }}
  pollingInterval: 10
  triggers:
    - type: nats-jetstream
      metadata:
        natsServerMonitoringEndpoint: {{ .Values.keda.monitoringEndpoint | default (printf "%s:8222" (include "sonde.natsDomain" .)) | quote }}
        account: {{ quote .Values.keda.account }}
        stream: SONDE_TASKS
        consumer: {{ quote .Values.keda.consumer }}
        # The lag counts running tasks too, and busy workers may have no more than that.
        lagThreshold: {{ div (mul .Values.worker.slots 3) 4 | max 1 | quote }}
{{- end }}
