"""Tags returned from dead fish, alone (Brownie) or with live recaptures (Burnham)."""
