auth: {credsSecret: creds}
tls: {caSecret: ca, clientSecret: client}
nats: {url: "tls://a.example:4222,tls://b.example:4222"}
keda: {enabled: true, monitoringEndpoint: "a.example:8222", account: SONDE}
