"""Parameters that depend on covariates: their terms, their family and the model's condition."""
