"""From bytes to cells: text, workbooks, R files, dates and numbers."""
