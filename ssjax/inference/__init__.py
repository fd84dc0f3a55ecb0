"""From samples to estimates, standard errors and intervals."""
