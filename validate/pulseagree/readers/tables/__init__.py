"""Tables, however they were saved: delimited text, workbooks and Parquet."""
