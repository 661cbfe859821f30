# The model of nonlinear.yaml as a C program. Build it first: cc -O2 -o model model.c -lm
name: nonlinear-c
model:
  command: [./model] # runs in this folder
  timeout: 30s
parameters:
  - {name: m, prior: {uniform: [0, 1]}}
design:
  - {name: e, range: [0, 1]}
observations:
  - {name: d, noise: {sd: 0.01}}
criterion: D
batch: 2 # experiments chosen together
