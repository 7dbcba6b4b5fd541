# A stratified random trawl survey, with stratum areas, lengths and an addendum. The data are simulated.
template: stratified_trawl
paper:
  species: smooth dogfish
  scientific_name: Mustelus canis
  survey: New Jersey ocean trawl survey (simulated data)
  catch_unit: sharks
  data_note: These data are simulated. Only the design is that of the survey; no catch, length or position is real.
  survey_design: |
    Fifteen strata, five in each of three depth zones, are sampled at random in January, April, June, August
    and October, with tows of 20 minutes. Five vessels have been used.
data:
  sets: data/new_jersey_simulated_tows.csv
  columns: {year: year, catch: catch, stratum: stratum, latitude: latitude, longitude: longitude}
  effort_unit: {label: 20-minute tow}
  strata: {file: data/new_jersey_simulated_strata.csv, stratum: stratum, area: area}
  lengths:
    file: data/new_jersey_simulated_lengths.csv
    key: [tow]
    length: total_length
    count: count
    convert: {intercept: 3.43329, slope: 1.09539, label: fork length (cm)}  # total = intercept + slope x fork
# These are research vessels, whose names are public. Otherwise they would be printed as letters.
factors:
  month: month
  stratum: stratum
  vessel: {column: vessel, public: true}
aggregate: {by: [month, stratum], cpue: mean}  # the published series used cpue: total
addendum: {last_year: 2012}
# The published paper used the SAS macros, and this gives its method. Without it, the index is anchored.
model: {margins: observed}
exports: {fleet: 3, month: 6.5, units: numbers}  # as this index would stand in an assessment model
