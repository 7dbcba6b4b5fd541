template: ../../short.ipynb
paper:
  species: test fish
  survey: simulated survey
  authors: []
  references: []
data:
  sets: {file: ../../simulated_sets.csv}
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
    sensitivity: auto, bootstrap: false}
exports: {extra_sd: false}
series: {}
seed: 1
