# A rare species in an opportunistic longline survey: nearly every set is empty. The data are simulated.
template: exploratory_longline
paper:
  species: Atlantic sharpnose shark
  scientific_name: Rhizoprionodon terraenovae
  survey: Sandy Hook exploratory longline survey (simulated data)
  catch_unit: sharks
  data_note: These data are simulated. Only the design is that of the survey; no catch or position is real.
  survey_design: |
    Sets were made as cruises allowed, with no fixed design. Early effort was close to New York; later cruises
    worked the shelf edge, and in a few years the shelf south of Cape Hatteras.
data:
  sets: data/sandy_hook_simulated_sets.csv
  columns: {year: year, catch: catch, effort: hooks, latitude: latitude, longitude: longitude}
  effort_unit: {size: 100, label: 100 hooks}
factors:
  area: {column: latitude, breaks: [34.5, 37, 39], label: latitude (°N)}
  season:
    column: month
    groups: {winter: [2, 3], spring: [4, 5, 6], summer: {min: 7, max: 9}, autumn: {min: 10, max: 12}}
  depth: {column: depth_m, breaks: [50, 100, 2500], label: depth (m)}
  target: target
  leader: leader
# The published paper used the SAS macros, and this gives its method. Without it, the index is anchored.
model: {margins: observed}  # that paper also had limits: normal, which can be negative
exports: {fleet: 2, month: 7, units: numbers}  # as this index would stand in an assessment model
