# Day and night catchability of three invented fish. The data are simulated.
template: diel
paper:
  species: three invented fish
  survey: round-the-clock trawl survey (simulated data)
  data_note: >-
    These data are simulated. The true ratio of day to night catchability is 3 for the day fish,
    1 for the steady fish and 0.5 for the night fish.
  catch_unit: fish
  introduction: |
    Many fish leave the bottom at night, or hide on it by day, so a trawl catches a different share of them at
    different hours. A survey that fishes around the clock then mixes two catchabilities, and a year with many night
    sets can pass for a change in abundance.
  survey_design: |
    The invented survey fishes the same strata each spring and autumn, at random hours of the day and night.
  notes:
    catchability: The true values of ln *S* are 1.10 for the day fish, 0 for the steady fish and −0.69 for the night fish.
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
