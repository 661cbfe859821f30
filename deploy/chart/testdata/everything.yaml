image: {repository: registry.example/sonde, tag: "1.0"}
imagePullSecrets: [{name: registry}]
auth: {tokenSecret: mine}
tls: {serverSecret: broker}
worker:
  slots: 8
  models: {flow: {command: [/opt/flow/solve, --fast], dir: /tmp}}
  graceSeconds: 1000000
  image: registry.example/simulator:2
  extraArgs: [--cache=512]
  extraEnv: [{name: OMP_NUM_THREADS, value: "1"}]
  extraVolumes: [{name: models, configMap: {name: models}}]
  extraVolumeMounts: [{name: models, mountPath: /etc/sonde}]
  extraContainers: [{name: model, image: registry.example/umbridge:1}]
  podAnnotations: {team: water}
  nodeSelector: {pool: spot}
  tolerations: [{key: spot, operator: Exists}]
nats: {replicas: 5}
keda: {enabled: true}
podMonitor: {enabled: true, labels: {release: monitoring}}
alerts: {enabled: true, labels: {release: monitoring}}
dashboard: {enabled: true}
