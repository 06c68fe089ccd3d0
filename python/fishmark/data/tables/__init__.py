"""From the bytes of less usual files to cells: compressed files, R files and Parquet."""
