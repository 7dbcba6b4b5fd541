# Three published indices as one. A series may also be a parameter file, as in `URI: uri.yml`, which is run first.
template: combined
paper:
  species: smooth dogfish
  scientific_name: Mustelus canis
  survey: three published coastal surveys
  data_note: >-
    The three series are the published indices of their surveys, and their authors' work. This combination is an
    example, and was not part of the SEDAR 39 assessment.
  introduction: |
    Three working papers for the SEDAR 39 assessment each give an index of smooth dogfish from one stretch of the
    northeast United States coast. This example combines those indices, as they were printed, into one.
  replies:
    prior: We keep the published prior, so that the method is Conn's. @tbl-index gives the index under the wider one too.
    one_series: Of the three surveys, only the URI one goes back before 1988.
  recommendation: |
    We would use this index for 1988–{{< value last_year >}}, when more than one survey was running, and the earlier
    years only in a sensitivity run.
series:
  URI:
    file: data/uri_published_index.csv
    units: numbers
    note: Table 2 of the SEDAR 39 working paper on the University of Rhode Island trawl survey of Narragansett Bay
  New Jersey:
    file: data/new_jersey_published_index.csv
    units: numbers
    note: Table 2 of SEDAR39-DW-14, on the New Jersey ocean trawl survey
  Delaware Bay:
    file: data/delaware_bay_published_index.csv
    units: numbers
    note: Table 2 of SEDAR39-DW-16, on the COASTSPAN longline survey of Delaware Bay
exports: {fleet: 5, month: 7, units: numbers}
