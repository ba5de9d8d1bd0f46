"""Arrays, Parquet, workbooks and folders of matrices as grids. Each imports its library when it is used."""
