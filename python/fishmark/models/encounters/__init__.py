"""Models of capture histories, in which formulas give the logits of the chances."""
