# A gauge with occasional outliers. Each earlier reading came with an error of its own.
name: calibration
model:
  formula:
    reading: offset + gain * load
parameters:
  - {name: offset, prior: {normal: {mean: 0, sd: 1}}}
  - {name: gain, prior: {normal: {mean: 2, sd: 0.5}}}
design:
  - {name: load, range: [0, 10]}
observations:
  - {name: reading, noise: {family: student, dof: 4, sd: 0.3, sd_column: error}}
data: [{load: 1, reading: 2.4, error: 0.1}, {load: 2, reading: 3.9, error: 0.8}, {load: 3, reading: 6.6}]
