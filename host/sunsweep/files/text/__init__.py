"""From bytes to cells: encodings, workbooks and Parquet, lines and delimiters."""
