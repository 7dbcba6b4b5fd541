# Every key that 0.4.0 added to a parameter file. It is only loaded, so its files need not exist.
template: stratified_trawl
paper: {species: a, survey: b, replies: {revision: c, random: d}}
data:
  sets: a.csv
  catches: {file: c.csv, key: [k], once: [sex]}
  lengths: {file: l.csv, key: [k], length: l}
  ages: {file: o.csv, age: age, plus: 8, width: 2, keep: {read: [1]}}
  strata: {file: s.csv, stratum: s, area: a, region: r, keep: {design: [1]}}
  columns: {year: y, catch: c, stratum: s}
  calibration:
    - {where: {vessel: [A]}, divide: 1.2, cv: 0.1}
    - {where: {vessel: [B]}, multiply: {file: rho.csv, length: cm, factor: rho}}
    - {where: {vessel: [C]}, applied: true}
  accept: {missing_code: e, miscounted: f}
  unconfirmed: {species: [g]}
factors:
  vessel: {column: vessel, public: true}
appendix: {diagnostics: auto}
alternatives:
  no 2003: {data: {years: {not: 2003}}}
runs:
  - name: anchored
    model: {margins: anchored}
  - name: mean
    model: {family: stratified-mean}
  - name: update
    previous: {folder: project/papers/survey, hold: true}
