"""Stress-strength reliability in JAX."""
