"""How much each doubt moves an index. docs/checks.md gives each rule.

whole_series.py makes the index in other reasonable ways, single_years.py finds the years that are in doubt, and
ranking.py puts them all in order.
"""
