apiVersion: v2
name: sonde
description: Bayesian optimal experimental design on a cluster of workers
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
