# An assay of unknown precision that reads from 0.1 to 50, and a level at a time too late to sample.
name: assay
model:
  formula:
    conc: peak * exp(-ke * t)
parameters:
  - {name: peak, prior: {lognormal: {mu: 4, sigma: 0.5}}}
  - {name: ke, prior: {lognormal: {mu: -1.2, sigma: 0.3}}}
  - {name: sigma, prior: {loguniform: [0.05, 0.5]}}
design:
  - {name: t, range: [0, 24]}
observations:
  - {name: conc, noise: {log_sd: sigma, limits: [0.1, 50]}}
data: [{t: 0.5, conc: ">50"}, {t: 6, conc: 9.8}, {t: 24, conc: <0.1}]
targets: [{name: late, observation: conc, at: {t: 30}}]
criterion: A
batch: 2
