"""Tables to one tidy table of sets, and the audit of what was left out."""
