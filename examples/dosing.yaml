# Five oral doses: choose their interval, and four times at which to draw blood.
name: dosing
model:
  ode:
    states: {gut: 0, blood: 0}
    rates: {gut: -ka * gut, blood: ka * gut - ke * blood}
    events:
      - {at: 0, every: interval, count: 5, add: {gut: 100}}
    observe: {level: blood / volume}
    at: time
parameters:
  - {name: ka, prior: {lognormal: {mu: 0, sigma: 0.3}}}
  - {name: ke, prior: {lognormal: {mu: -2.3, sigma: 0.3}}}
  - {name: volume, prior: {lognormal: {mu: 3, sigma: 0.2}}}
design:
  - {name: interval, values: [6, 8, 12], common: true}
  - {name: time, range: [0, 72]}
observations:
  - {name: level, noise: {sd: 0.1, relative: 0.1}}
batch: 4
