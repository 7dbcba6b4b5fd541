# Every key that 0.2.0 added to a parameter file. It is only loaded, so its files need not exist.
template: stratified_trawl
paper: {species: a, survey: b}
data:
  sets: {file: ["a*.csv", b.zip], object: HH, absent: 0, key: [k]}
  catches: {object: HL, keep: {species: 13}}
  lengths:
    length: l
    sex: {column: s, female: 2, male: [1, 3]}
    bins: {from: 20, to: 100, by: 10}
    size_class: {below: 60, label: young}
  derive: {swept: "coalesce(d, s * m / 60) * `net width`"}
  columns: {catch: c, other_catch: o, effort: swept, x: X, y: Y, time: [y, mo, da, cl]}
factors:
  depth: {column: z, breaks: [2, 5], label: depth (m)}
  area: r
model: {margins: average, positive: ["depth:area"]}
exports: {years: {min: 1950, max: 2015}, extra_sd: true}
series:
  table:
    {file: c.csv, columns: {year: a, index: b, cv: c}, keep: {k: [1]}, missing: [-9], note: d, units: numbers,
     paper: e.html}
  other: {file: other.yml, run: f}
runs:
  - name: base
  - name: saved mesh
    data: {grid: {file: g.csv, area: 4}}
    model: {spatial: {vertices: v.csv, triangles: t.csv}}
  - {name: cutoff, model: {spatial: {cutoff: 10}}}
  - {name: own mesh, model: {spatial: true}}
  - {name: combined, template: combined, data: null, factors: null, model: null}
