# A drug is swallowed, absorbed and eliminated. When should blood be drawn?
# This job runs as it stands. Change it into yours, a section at a time, and try
# each change with `sonde check`. `sonde schema` prints a schema for your editor.

# The model predicts each observation from the design and the parameters.
model:
  formula:
    level: 100 / volume * ka / (ka - ke) * (exp(-ke * time) - exp(-ka * time))
  # Or your own program, in any language. For each solve it reads a line, the design
  # values and then the parameters, and prints and flushes a line of observations:
  #   command: [python3, model.py]
  #   timeout: 60
  # There are also `ode`, `umbridge` and `builtin`: see `sonde init --help` for examples.

# What you do not know, and what you believe before measuring. Other priors:
#   {uniform: [0, 1]}            {normal: {mean: 0, sd: 1}}
#   {beta: {alpha: 2, beta: 5}}  {truncated_normal: {mean: 1, sd: 1, low: 0}}
#   {gamma: {shape: 2, scale: 1}}
parameters:
  - {name: ka, prior: {loguniform: [0.5, 3]}} # absorption, per hour
  - {name: ke, prior: {loguniform: [0.05, 0.25]}} # elimination, per hour
  - {name: volume, prior: {lognormal: {mu: 3, sigma: 0.2}}} # litres; mu and sigma are of the logarithm

# What you choose for one experiment.
design:
  - {name: time, range: [0.25, 24]} # hours after a dose of 100 mg

# What one experiment measures, and its error. Other noise:
#   {sd: 0.1}    {sd: 0.1 + 0.01 * time}    {log_sd: 0.1}
observations:
  - {name: level, noise: {sd: 0.1, relative: 0.1}} # mg per litre

criterion: D # D: the most information. A: the least sum of posterior variances
batch: 1 # experiments chosen together
stages: 1 # rounds of planning and measuring; `sonde observe` takes each round's data

# data: measured.csv # experiments already made, with the columns time and level
# truth: {ka: 1.2, ke: 0.1, volume: 22} # simulate the measurements, for a dry run
