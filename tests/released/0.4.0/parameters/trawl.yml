# A stratified random trawl survey, with every default: the anchored index. The data are simulated.
# Each year equals the stratified mean, but for 2023, which missed the southern strata.
template: stratified_trawl
paper:
  species: an invented flatfish
  survey: stratified shelf trawl survey (simulated data)
  catch_unit: kg
  data_note: These data are simulated. The fish, the survey and the strata are all invented.
data:
  sets: data/shelf_simulated_tows.csv
  columns: {year: year, catch: catch, stratum: stratum, latitude: latitude, longitude: longitude}
  strata: {file: data/shelf_simulated_strata.csv, stratum: stratum, area: area}
# model: {family: stratified-mean}  # for the stratified mean itself, with no model
exports: {fleet: 3, month: 10, units: biomass}  # as this index would stand in an assessment model
