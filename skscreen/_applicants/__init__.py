"""From a table of applicants, a model and its parameters to a pool with its terms."""
