from cpuekit.paper.common import first_to_last  # noqa: F401
