"""Tiny made-up files in the legacy formats."""

LSMR_FILE = """\
# years and step
2001 2003 1
1  # gear
4
10 15 20 30
3 5
12 0 9
# totals
2001 5 9 7 2
2002 0 0 0 0
2003 1 8 9 4
# new marks
2001 3 9 7 2
2002 0 0 0 0
2003 1 6 5 1
# recaptures
2001 0 0 0 0
2002 0 0 0 0
2003 0 2 4 3
999
"""
