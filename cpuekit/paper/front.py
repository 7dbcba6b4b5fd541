from cpuekit.paper.author import author_text, species_name, survey_name, title  # noqa: F401
