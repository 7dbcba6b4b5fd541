from cpuekit.paper.bibliography import references  # noqa: F401
from cpuekit.paper.data_audit import provenance  # noqa: F401
from cpuekit.paper.doubts import cautions  # noqa: F401
