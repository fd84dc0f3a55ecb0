"""What the laws that are built on one other law have in common."""

from dataclasses import replace

from ssjax.laws.law import Law, Support, TailErrors
from ssjax.pytrees import record


@record
class DerivedLaw(Law):
    """A law with the support and the smoothness of `base`, unless it says otherwise."""

    base: Law

    @property
    def positive(self) -> bool:
        return self.base.positive

    @property
    def trusted(self) -> bool:
        return self.base.trusted

    def support(self) -> Support:
        return self.base.support()

    def quick(self) -> Law:
        return replace(self, base=self.base.quick())


@record
class TransformedLaw(Law):
    """A law that is as smooth and as accurate as its `base`, with quantiles that cost as much."""

    base: Law

    @property
    def quantile_kind(self) -> int:  # type: ignore[override]
        return self.base.quantile_kind

    @property
    def trusted(self) -> bool:
        return self.base.trusted

    @property
    def kinked(self) -> bool:
        return self.base.kinked

    def tail_errors(self) -> TailErrors:
        return self.base.tail_errors()

    def quick(self) -> Law:
        return replace(self, base=self.base.quick())
