auth: {tokenSecret: mine}
coordinator: {replicas: 1}
worker: {replicas: 0}
nats: {replicas: 1, storage: {size: 1Gi, className: fast}}
