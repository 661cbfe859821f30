# A -> B -> C in a batch reactor: choose the charge, and the temperature in eight steps.
name: reactor
model:
  ode:
    states: {a: CA0, b: 0}
    inputs:
      temp: {values: T, times: {from: 0.125, step: 0.125}}
    terms:
      k1: A1 * exp(-E1 * 1000 / (8.314 * temp))
      k2: A2 * exp(-E2 * 1000 / (8.314 * temp))
    rates: {a: -k1 * a, b: k1 * a - k2 * b}
    observe: {ca: a, cb: b, cc: CA0 - a - b}
    at: {from: 0, step: 0.125}
parameters:
  - {name: A1, prior: {lognormal: {mu: 4.44, sigma: 0.2}}}
  - {name: A2, prior: {lognormal: {mu: 5.918, sigma: 0.2}}}
  - {name: E1, prior: {normal: {mean: 7.78, sd: 0.8}}}
  - {name: E2, prior: {normal: {mean: 15.05, sd: 1.5}}}
design:
  - {name: CA0, range: [1, 5]}
  - {name: T, size: 8, range: [300, 700]}
observations:
  - {name: ca, size: 9, noise: {sd: 0.01}}
  - {name: cb, size: 9, noise: {sd: 0.01}}
  - {name: cc, size: 9, noise: {sd: 0.01}}
