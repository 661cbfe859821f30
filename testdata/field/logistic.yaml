# Twenty-four yes-or-no runs in four factors (Overstall and Woods, 2017).
model: {formula: {y: 1 / (1 + exp(-(b0 + b1*x1 + b2*x2 + b3*x3 + b4*x4)))}}
parameters:
  - {name: b0, prior: {uniform: [-3, 3]}}
  - {name: b1, prior: {uniform: [4, 10]}}
  - {name: b2, prior: {uniform: [5, 11]}}
  - {name: b3, prior: {uniform: [-6, 0]}}
  - {name: b4, prior: {uniform: [-2.5, 3.5]}}
design: [{name: x, size: 4, range: [-1, 1]}]
observations: [{name: y, noise: {family: binomial, trials: 1}}]
batch: 24
