# The model of nonlinear.yaml as a Python program, for a pair of measurements.
name: nonlinear-python
model:
  command: [python3, model.py] # runs in this folder
  gradients: true # optional
  timeout: 30s
parameters:
  - {name: m, prior: {uniform: [0, 1]}}
design:
  - {name: e, range: [0, 1]}
observations:
  - {name: d, noise: {sd: 0.01}}
criterion: D
batch: 2 # experiments chosen together
