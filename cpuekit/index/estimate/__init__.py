"""From fitted parts, or from the survey's design alone, to a yearly index with its variance."""
