# Colonies that survive a dose. Plates scatter more than Poisson counts, by an unknown amount.
name: colonies
model:
  formula:
    colonies: seeded * exp(-kill * dose)
parameters:
  - {name: seeded, prior: {lognormal: {mu: 5, sigma: 0.3}}}
  - {name: kill, prior: {uniform: [0.2, 1]}}
  - {name: k, prior: {lognormal: {mu: 3, sigma: 0.5}}}
design:
  - {name: dose, range: [0, 10], step: 0.5}
observations:
  - {name: colonies, noise: {family: negative_binomial, dispersion: k}}
targets: [kill]
criterion: A
batch: 2
method: {precision: 0.05}
