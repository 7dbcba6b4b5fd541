"""Files to tables of written values: formats, encodings, numbers and dates. There are no fish in it."""
