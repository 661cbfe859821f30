# When should a decaying substance be measured? The model is in main.go.
name: decay
model: {named: decay}
parameters:
  - {name: amount, prior: {normal: {mean: 1, sd: 0.05}}}
  - {name: rate, prior: {uniform: [0.5, 1.5]}}
design:
  - {name: time, range: [0, 4]}
observations:
  - {name: left, noise: {sd: 0.03}}
