template: ../../short.ipynb
paper:
  species: test fish
  survey: simulated survey
  authors: []
  references: []
  notes: {}
  replies: {}
  omit: []
data:
  sets: {file: ../../simulated_sets.csv}
  join: []
  derive: {}
  columns:
    year: year
    catch: catch
    effort: []
    time: []
  effort_unit: {size: 1}
  keep: {}
  missing: []
  calibration: []
  inland: false
  accept: {}
  unconfirmed: {}
factors: {}
model:
  family: delta-lognormal
  random: []
  margins: anchored
  variance: lo
  resamples: 1000
  limits: lognormal
appendix: {diagnostics: auto, attach: false}
exports: {extra_sd: false}
series: {}
alternatives: {}
seed: 1
