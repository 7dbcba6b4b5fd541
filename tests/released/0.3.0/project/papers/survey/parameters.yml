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
  unconfirmed: {}
factors: {}
model:
  family: delta-lognormal
  random: []
  min_gain: 1
  alpha: false
  margins: observed
  variance: lo
  resamples: 1000
  limits: lognormal
appendix: {steps: auto, influence: auto, residuals: auto, retrospective: auto, 
    sensitivity: auto, bootstrap: false, attach: false}
exports: {extra_sd: false}
series: {}
seed: 1
