# Two fixed stations, with the recipe of the SAS macros. The tows are rebuilt, not the survey's records.
# This example is a finished paper: it has the author's texts, a reply to a caveat, and a note on a section.
template: fixed_station
paper:
  species: smooth dogfish
  scientific_name: Mustelus canis
  survey: URI trawl survey (rebuilt data)
  number: Example working paper
  authors: The cpuekit project
  catch_unit: sharks
  data_note: >-
    These tows are not the survey's records. They were rebuilt by computer to have the totals and statistics
    of the published working paper, and their month and station labels are arbitrary.
  replies:
    imprecise: >-
      These years had few smooth dogfish, not few tows: the survey fished as usual in all of them.
      Dropping them would hide the low point of the series. Their wide CVs already give them little weight.
  introduction: |
    Since 1959 the Graduate School of Oceanography of the University of Rhode Island (URI) has trawled
    Narragansett Bay to follow the fish that come and go with the seasons. The survey was not designed for
    sharks, but it takes smooth dogfish in the warmer months, and its length makes it of interest to a stock
    assessment.

    A standardized index from this survey was presented to the SEDAR 39 assessment of smoothhound sharks. The
    tows behind it are not public. This paper repeats that analysis on tows that were rebuilt to match its
    printed tables, to show the method from the data to a paper that is ready to hand in.
  survey_design: |
    Each week the survey makes one tow at each of two fixed stations. Fox Island is a shallow station on soft
    mud inside the bay, and Whale Rock a deeper one on mud and fine sand at the mouth of its West Passage. The
    net is an otter trawl with an 11.9 m headrope and 5.1 cm mesh in the cod end, towed for 30 minutes at
    2 knots. The catch of each species is counted and weighed.

    Only the tows of May to November are analysed here. The rebuilt data call the stations A and B, and neither
    letter stands for a particular one of them.
  notes:
    index: >-
      The peak of 2003 (@fig-index) came from large catches rather than frequent ones: 2002 and 2004 had as many
      cells with catch, but a fifth as many sharks or fewer (@tbl-index). The published paper reports that the
      state's own trawl surveys of the same waters also peaked in that year.
  discussion: |
    The main feature of the series is its long decline, from a few sharks per cell in the 1960s and early 1970s
    to a small fraction of that in the 1990s. It does not come from the standardization. Nominal CPUE shows it
    too, because both stations were fished in nearly every month of every year, which leaves the model little
    to correct. Nor does it depend on the error distribution, or on how the predictions are averaged.

    Single years tell much less. The survey caught only {{< value total_catch >}} smooth dogfish in
    {{< value n_years >}} years, and the median CV is {{< value median_cv >}}, so a difference of twofold between
    neighbouring years is well within the error. Where most positive cells hold a single shark, as in the 1990s,
    the lognormal is also a rough description of the catches (@fig-positive_fit).

    The larger doubt is one that no model of these data can settle. Two stations in one bay sample a very small
    part of the range of a migratory shark. A change in how many smooth dogfish enter the bay would look just
    like a change in the size of the stock. The index should therefore be read beside surveys of other parts of
    the coast.
  recommendation: |
    Because these tows are rebuilt, this index must not enter an assessment. Were they the survey's own records,
    we would use the whole series, {{< value first_year >}}–{{< value last_year >}}, as one of several local
    indices. We would weight each year by its CV, and treat the two years with no catch as missing rather than
    as zero.
  acknowledgements: |
    The survey is the work of the URI Graduate School of Oceanography. The design of the analysis, and the
    description of the survey, follow the working paper on it that was written for SEDAR 39.
data:
  sets: data/uri_rebuilt_tows.csv
  columns: {year: year, catch: catch, station: station}
factors:
  month: month
  station: station
# The published series sums the catch of each year, month and station.
aggregate: {by: [month, station], cpue: total}
# The published paper used the SAS macros, and this gives its method. Without it, the index is anchored.
model: {margins: observed}
exports: {fleet: 2, month: 8, units: numbers}  # as this index would stand in an assessment model
