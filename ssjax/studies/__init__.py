"""Monte Carlo studies: the replicate engine, summaries, sweeps, checkpoints, sample size."""
