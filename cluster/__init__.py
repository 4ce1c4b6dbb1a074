"""A Dask client, and batches of work run on it. Knows no biology."""
