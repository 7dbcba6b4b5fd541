# Day and night catchability of three invented fish. The data are simulated.
template: diel
paper:
  species: three invented fish
  survey: round-the-clock trawl survey (simulated data)
  data_note: >-
    These data are simulated. The true ratio of day to night catchability is 3 for the day fish,
    1 for the steady fish and 0.5 for the night fish.
data:
  sets: data/diel_simulated_tows.csv
  columns: {year: year, stratum: stratum, time: time, latitude: latitude, longitude: longitude}
  time_zone: UTC-05:00
diel:
  season: season
  region:
    column: stratum
    groups: {south: {max: 6}, north: {min: 7}}
  covariates: {depth: depth, temperature: temperature}
  groups:
    day fish: {catch: day_fish}
    steady fish: {catch: steady_fish}
    night fish: {catch: night_fish}
