# A spatiotemporal index, summed over a grid that carries depth. The data are simulated.
template: stratified_trawl
paper:
  species: an invented flatfish
  survey: Mid-Atlantic shelf trawl survey (simulated data)
  catch_unit: kg
  data_note: These data are simulated. The fish, the survey, the depths and the strata are all invented.
  survey_design: |
    Tows are placed at random over nine strata, three depth zones in each of three regions. In 2023 the survey
    stopped short, and missed the southern region.
data:
  sets: data/shelf_simulated_tows.csv
  columns: {year: year, catch: catch, stratum: stratum, latitude: latitude, longitude: longitude}
  derive: {log_depth: log(depth)}  # on the grid too
  strata: {file: data/shelf_simulated_strata.csv, stratum: stratum, area: area}
  grid: {file: data/shelf_simulated_grid.csv, area: area}  # without it, cells are made over the sampled area
factors:
  log depth: {column: log_depth, smooth: 4}
model:
  spatial: true  # or {cutoff: 15}, in km; or a saved mesh
exports: {fleet: 2, month: 10, units: biomass}  # as this index would stand in an assessment model
