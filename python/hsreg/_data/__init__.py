"""What a fit can read: rows, cross-products and Dask collections."""
