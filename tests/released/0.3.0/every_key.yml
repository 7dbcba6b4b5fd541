# Every key that 0.3.0 added to a parameter file. It is only loaded, so its files need not exist.
template: stratified_trawl
paper:
  species: a
  survey: b
  summary: c
  recommendation: "Use {{< value last_year >}}."
  acknowledgements: d
  notes: {index: "See @fig-index."}
  replies: {design: e}
  omit: [residuals]
data:
  sets: {file: a.csv, key: [k], sum: [hooks]}
  join: [{file: trips.csv, key: [trip], set_key: [t]}]
  catches: {file: c.csv, unmatched: ignore}
  lengths: {file: l.csv, length: l, category: size}
  derive: {z: "max(sin(a), cos(b), min(log10(c), 1))"}
  columns: {year: y, catch: c, effort: hooks, x: X, y: Y}
  keep: {site: {not: [D1]}}
  inland: true
  unconfirmed: {catch: [w], effort: [[]], key: [[k, j]], keep: [{gear: [a]}], count: [n], time: [d], latitude: [la]}
factors: [month, stratum]
appendix: {attach: true}
runs:
  - name: base
  - name: walk
    data: {grid: {file: g.csv, year: y, region: state}}
    model: {family: negative-binomial, spatial: {yearly: walk, year_effects: false, anisotropy: true}}
  - name: by part
    model: {spatial: {yearly: {presence: ar1, positive: none}, lasting: {presence: false, positive: true}}}
