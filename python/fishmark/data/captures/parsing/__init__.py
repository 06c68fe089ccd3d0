"""From sheets of text to one typed table. A column may be refused here, but no row is."""
