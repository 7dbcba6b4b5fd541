"""`cpuekit init`: from data files to the draft of a parameter file.

Names rank the candidates for each role, values decide which are possible, and the effect on the yearly series decides
whether to ask. `layout` finds what each table holds, `reading` makes the best guess, `questions` offers the other
readings, and `draft` writes the result.
"""
