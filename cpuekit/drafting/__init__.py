"""`cpuekit init`: from data files to a sheet that the scientist confirms, and a parameter file.

Guesses only fill the sheet in. `draft.make_draft` takes the keys that are settled and guesses the rest around them,
and every number on the sheet comes from the survey reader, as those of a run do.
"""
