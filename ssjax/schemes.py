"""Sampling schemes: how a sample is observed. Pass one as `scheme=` to a study."""

from ssjax.samples.batches import batch_scheme as batched
from ssjax.samples.covariates import design
from ssjax.samples.designs.custom import CustomScheme
from ssjax.samples.designs.custom import custom_scheme as custom
from ssjax.samples.designs.progressive_censoring import progressive_scheme as progressive
from ssjax.samples.designs.ranked_sets import ranked_set_scheme as ranked_set
from ssjax.samples.designs.record_values import record_scheme as records
from ssjax.samples.scheme import Scheme
from ssjax.samples.truncation import truncation as truncated

__all__ = [
    "CustomScheme",
    "Scheme",
    "batched",
    "custom",
    "design",
    "progressive",
    "ranked_set",
    "records",
    "truncated",
]
