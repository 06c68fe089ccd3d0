"""Growth curves from recaptures, and the transition matrices made from them."""
