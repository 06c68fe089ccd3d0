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

TRANSITION_FILE = """\
3  # edges
2001 2002
100 200 300
0.4 0.6
0 1
0.7 0.3
0.05 0.9
999
"""

INCREMENT_FILE = """\
2
2 1
2001 1 150 190 400 36.5
2001 2 300 298 380 -1.9
2002 1 210 240 500 21.9
999
"""

ASMR_FILE = """\
2001 2002
2 4
0.15
400
110 150 185
3
1
2002
-1
# marks
9 5 2
7 4 1
# recaptures
0 0 0
0 3 2
# by tagging year
0 0 0
0 3 2
0 0 0
0 0 0
999
"""

INP_FILE = """\
/* Two sexes, and length.
   A comment may span lines. */
/* Ada */ 0110 1 0 201.5;
1.01 0 1 180; /* Bo */
1000
  -1 0 240;
"""

CH_TABLE = "ch,freq,sex\n0110,3,f\n1001,-2,m\n0001,1,f\n"

GEAR_GROUPS = "GEAR_CODE\tGEAR_GROUP\nHN\thoop\nMH\thoop\nTK\ttrammel\n"

CAPTURE_TABLE = """\
tag,date,length,gear,fate
007,2001-05-01,150,HN,released
3D9.1C2D3E4F56,2001-05-14 10:30,220,TK,released
007,2002-06-20,181,MH,released
,2002-06-20,90,HN,released
3D9.1C2D3E4F56,2003-05-02,262,HN,removed
"""
