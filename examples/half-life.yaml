# Counts from a source over a background. Only the half-life matters.
name: half-life
model:
  formula:
    clicks: background + source * exp(-rate * time)
parameters:
  - {name: background, prior: {gamma: {shape: 10, scale: 1}}}
  - {name: source, prior: {lognormal: {mu: 5, sigma: 0.5}}}
  - {name: rate, prior: {lognormal: {mu: -2, sigma: 0.4}}}
design:
  - {name: time, range: [0, 60]}
observations:
  - {name: clicks, noise: {family: poisson}}
targets: [{name: half_life, formula: log(2) / rate}]
criterion: A
batch: 3
