"""Parameters, optimisation, intervals and samplers. This package knows no model and no plot."""
