"""Tables to readings: delimited text, workbooks and Parquet."""
