"""The forms of data that a fit reads: rows, cross-products, summary statistics and genotypes."""
