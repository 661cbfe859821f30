# Ten questions about two baskets of goods, under a utility of constant elasticity of substitution.
name: ces
terms:
  total: g1 + g2 + g3
  ua: ((g1*a1^rho + g2*a2^rho + g3*a3^rho) / total)^(1/rho)
  ub: ((g1*b1^rho + g2*b2^rho + g3*b3^rho) / total)^(1/rho)
model:
  formula:
    answer: u * (ua - ub)
parameters:
  - {name: rho, prior: {uniform: [0, 1]}}
  # Three exponential weights, over their sum, are Dirichlet(1, 1, 1).
  - {name: g, size: 3, prior: {gamma: {shape: 1, scale: 1}}}
  - {name: u, prior: {lognormal: {mu: 1, sigma: 3}}}
design:
  - {name: a, size: 3, range: [0, 100]}
  - {name: b, size: 3, range: [0, 100]}
observations:
  - name: answer
    noise: {sd: 0.005 * u * (1 + sqrt((a1-b1)^2 + (a2-b2)^2 + (a3-b3)^2)), limits: [-15.249237734, 15.249237734]}
stages: 10
