# The job of seir.yaml, with its equations written out.
name: seir-ode
model:
  ode:
    states: {S: 99, E: 1, I: 0, D: 0} # at time 0
    constants: {change: 2.1}
    terms: # these may depend on the time t and on the states
      switch: (1 + tanh(7 * (t - change))) / 2
      infections: (beta1 + switch * (beta2 - beta1)) * S * I
      deaths: (gamma_d1 + switch * (gamma_d2 - gamma_d1)) * I
    rates:
      S: -infections
      E: infections - alpha * E
      I: alpha * E - gamma_r * I - deaths
      D: deaths
    observe: {infected: I, deceased: D}
    at: time
parameters:
  - {name: beta1, prior: {uniform: [0, 1]}}
  - {name: alpha, prior: {uniform: [0, 1]}}
  - {name: gamma_r, prior: {uniform: [0, 1]}}
  - {name: gamma_d1, prior: {uniform: [0, 1]}}
  - {name: beta2, prior: {uniform: [0, 1]}}
  - {name: gamma_d2, prior: {uniform: [0, 1]}}
design:
  - {name: time, range: [1, 3]}
observations:
  - {name: infected, noise: {sd: 2}}
  - {name: deceased, noise: {sd: 1}}
criterion: D
stages: # one line a stage: its experiments, each narrowing the design ranges
  - [{time: [1, 1.5]}]
  - [{time: [1.5, 2]}]
  - [{time: [2, 2.5]}]
  - [{time: [2.5, 3]}]
# With a truth the measurements are simulated. Without one the job waits for `sonde observe`.
truth: {beta1: 0.4, alpha: 0.3, gamma_r: 0.3, gamma_d1: 0.1, beta2: 0.15, gamma_d2: 0.6}
