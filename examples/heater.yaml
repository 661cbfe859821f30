# A sine test on a heater and its sensor, read sixty times.
name: heater
model:
  ode:
    states: {h: 22, s: 22}
    terms: {power: 50 + amp * sin(2 * pi * t / (60 * period))}
    rates:
      h: (Ua * (22 - h) + Ub * (s - h) + 0.032 * power) / CpH
      s: Ub * (h - s) / CpS
    observe: {temp: s}
    at: {from: 15, step: 15}
parameters:
  - {name: Ua, prior: {lognormal: {mu: -2.97, sigma: 0.3}}}
  - {name: Ub, prior: {lognormal: {mu: -4.2, sigma: 0.5}}}
  - {name: CpH, prior: {lognormal: {mu: 1.92, sigma: 0.3}}}
  - {name: CpS, prior: {lognormal: {mu: -1.15, sigma: 0.5}}}
design:
  - {name: amp, range: [15, 50]}
  - {name: period, range: [1, 8]}
observations:
  - {name: temp, size: 60, noise: {sd: 0.25}}
