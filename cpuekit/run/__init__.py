"""Running notebooks, batches and the command line. Nothing here knows any statistics."""
