"""`cpuekit init`: guesses at data files, and the draft of a parameter file."""
