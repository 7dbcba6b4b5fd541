# A longline survey kept as three tables: sets, catches and lengths. The data are simulated.
template: longline
paper:
  species: smooth dogfish
  scientific_name: Mustelus canis
  survey: Delaware Bay longline survey (simulated data)
  catch_unit: sharks
  data_note: These data are simulated. Only the design is that of the survey; no catch, length or position is real.
  survey_design: |
    A bottom longline of 50 hooks soaks for about half an hour at random stations, in July and August. The
    bay is divided into nine regions, and each region into depth bands.
data:
  sets: data/delaware_bay_simulated_sets.csv
  catches:
    file: data/delaware_bay_simulated_catches.csv
    key: [set]
    keep: {species: [smooth dogfish]}
  lengths:
    file: data/delaware_bay_simulated_lengths.csv
    key: [set]
    length: total_length
    count: count
    convert: {intercept: 3.43329, slope: 1.09539, label: fork length (cm)}
  columns: {time: date, catch: number, effort: [hooks, soak_min], latitude: latitude, longitude: longitude}
  effort_unit: {size: 3000, label: 50-hook hour}  # 50 hooks x 60 minutes
factors:
  month: {column: date, part: month}
  depth: {column: depth_m, breaks: [2, 5, 10], label: depth (m)}
  region: region
# The published paper used the SAS macros, and this gives its method. Without it, the index is anchored.
model: {margins: observed}
exports: {fleet: 4, month: 7.8, units: numbers}  # as this index would stand in an assessment model
