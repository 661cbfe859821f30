# Three of nine thermometers along a rod, to learn where it is heated and how strongly.
name: sensors
model:
  formula:
    t1: power * exp(-abs(0.1 - place) / reach)
    t2: power * exp(-abs(0.2 - place) / reach)
    t3: power * exp(-abs(0.3 - place) / reach)
    t4: power * exp(-abs(0.4 - place) / reach)
    t5: power * exp(-abs(0.5 - place) / reach)
    t6: power * exp(-abs(0.6 - place) / reach)
    t7: power * exp(-abs(0.7 - place) / reach)
    t8: power * exp(-abs(0.8 - place) / reach)
    t9: power * exp(-abs(0.9 - place) / reach)
parameters:
  - {name: power, prior: {normal: {mean: 10, sd: 2}}}
  - {name: place, prior: {uniform: [0.2, 0.6]}}
constants: {reach: 0.3}
design: []
observations:
  - {name: t, size: 9, noise: {sd: 0.5}}
select: 3
