# A trawl survey with lengths and ages, all simulated. The strong year classes of 2010 and 2017 move through its figure.
template: stratified_trawl
paper:
  species: an invented roundfish
  survey: autumn trawl survey (simulated data)
  data_note: These data are simulated. The fish, their lengths and their ages are all invented.
data:
  sets: data/cohorts_simulated_tows.csv
  columns: {year: year, catch: catch, stratum: stratum}
  lengths: {file: data/cohorts_simulated_lengths.csv, key: [tow], length: length, count: count, label: length (cm)}
  ages: {file: data/cohorts_simulated_ages.csv, age: age, plus: 8}
exports: {fleet: 2, month: 10, units: numbers}  # as this index would stand in an assessment model
