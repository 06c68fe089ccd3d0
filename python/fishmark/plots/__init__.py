"""Arrays and tables in, figures out. matplotlib is imported only when a figure is made."""
