# Every key of a 0.1.0 parameter file. It is only loaded, so its files need not exist.
template: longline
paper:
  {species: a, survey: b, title: c, scientific_name: d, authors: [e], number: f, date: g, catch_unit: h, data_note: i,
   introduction: j, survey_design: k, discussion: l, references: [m]}
data:
  sets: {file: a.csv, encoding: cp1252, separator: ";", decimal: ",", date_format: "%d/%m/%Y"}
  catches: {file: b.xlsx, sheet: c, key: [k], set_key: [j], keep: {species: [13]}}
  lengths: {file: c.rda, object: d, key: [k], length: l, count: n, label: TL, convert: {intercept: 3, slope: 1.1, label: FL}}
  strata: {file: d.csv, stratum: s, area: a}
  columns: {year: y, catch: c, effort: [h, m], stratum: s, station: t, latitude: la, longitude: lo, time: [d, cl]}
  effort_unit: {size: 3000, label: 50-hook hour}
  time_zone: UTC-05:00
  years: {min: 1990, max: 2020}
  keep: {m: [7, {above: 8, below: 11}]}
  missing: [-9]
  calibration: [{where: {v: [HB]}, divide: 1.2}, {where: {v: [AL]}, multiply: 2}]
factors:
  region: r
  month: {column: d, part: month}
  depth: {column: z, breaks: [2, 5]}
  season: {column: m, groups: {spring: [4, 5], summer: {min: 7}}}
  temperature: {column: te, smooth: 5}
  salinity: {column: sa, linear: true}
  light: {part: day_night}
aggregate: {by: [month, region], cpue: total}
model:
  {family: delta-gamma, presence: [depth], positive: [], random: ["year:region"], min_gain: 2, alpha: 0.05,
   margins: equal, variance: bootstrap, resamples: 500, limits: normal}
addendum: {first_year: 1995, last_year: 2012}
appendix: {steps: auto, influence: true, residuals: false, retrospective: auto, sensitivity: true, bootstrap: true}
exports: {fleet: 3, month: 7.5, units: numbers}
seed: 4
runs:
  - name: base
  - {name: one part, model: {family: tweedie, presence: null, positive: null, terms: [depth]}}
  - name: diel
    template: diel
    data: {lengths: null, strata: null}
    factors: null
    aggregate: null
    model: null
    addendum: null
    appendix: null
    exports: null
    diel:
      season: m
      region: r
      covariates: {depth: z}
      groups: {a: {catch: c, keep: {sex: [1]}, calibration: []}}
      day_zenith: 96
      gam_offset: false
