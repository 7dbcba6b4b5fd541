# Two fixed stations, with the recipe of the SAS macros. The tows are rebuilt, not the survey's records.
template: fixed_station
paper:
  species: smooth dogfish
  scientific_name: Mustelus canis
  survey: URI trawl survey (rebuilt data)
  catch_unit: sharks
  data_note: >-
    These tows are not the survey's records. They were rebuilt by computer to have the totals and statistics
    of the published working paper, and their month and station labels are arbitrary.
  introduction: |
    The University of Rhode Island (URI) has trawled Narragansett Bay since 1959. This example repeats the
    standardization of its smooth dogfish catches that was made for the SEDAR 39 assessment.
  survey_design: |
    Two fixed stations are fished once a week with an otter trawl, towed for 30 minutes at 2 knots. The
    analysis covers May to November.
data:
  sets: data/uri_rebuilt_tows.csv
  columns: {year: year, catch: catch, station: station}
factors:
  month: month
  station: station
# The published series sums the catch of each year, month and station.
aggregate: {by: [month, station], cpue: total}
