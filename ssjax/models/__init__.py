"""R for a pair of distributions, copulas, systems, and the `Model` that joins them."""
