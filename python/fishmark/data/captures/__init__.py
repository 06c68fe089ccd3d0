"""From cells to fish: the roles of columns, tags and identity, filters, and the audit."""
