"""Estimators of R. Each is an `EstimatorDefinition`, for real and simulated samples alike."""
