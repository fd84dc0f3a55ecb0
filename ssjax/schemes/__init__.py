"""Sampling schemes: how a sample is observed. Pass one as `scheme=` to a study."""

from ssjax.samples.scheme import Scheme
from ssjax.schemes.batches import batch_scheme as batched
from ssjax.schemes.design import design
from ssjax.schemes.progressive_censoring import progressive_scheme as progressive
from ssjax.schemes.ranked_sets import ranked_set_scheme as ranked_set
from ssjax.schemes.record_values import record_scheme as records
from ssjax.schemes.truncation import truncation as truncated

__all__ = ["Scheme", "batched", "design", "progressive", "ranked_set", "records", "truncated"]
