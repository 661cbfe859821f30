# Is the decay of first order (order = 0) or of second (order = 1)?
name: rivals
model:
  formula:
    left: (1 - order) * exp(-k * time) + order / (1 + k * time)
parameters:
  - {name: order, prior: {categorical: [0.6, 0.4]}}
  - {name: k, prior: {lognormal: {mu: 0, sigma: 0.5}}}
design:
  - {name: time, range: [0, 10]}
observations:
  - {name: left, noise: {family: laplace, sd: 0.05}}
targets: [order]
stages: 2
