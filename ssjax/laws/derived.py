"""What the laws that are built on one other law have in common."""

from dataclasses import replace

from ssjax.laws.law import Law, Support, TailErrors
from ssjax.pytrees import record


@record
class _OnBase(Law):
    base: Law

    @property
    def trusted(self) -> bool:
        return self.base.trusted

    @property
    def is_constant(self) -> bool:
        return self.base.is_constant

    def quick(self) -> Law:
        return replace(self, base=self.base.quick())


class DerivedLaw(_OnBase):
    """A law with the support and the smoothness of `base`, unless it says otherwise."""

    @property
    def positive(self) -> bool:
        return self.base.positive

    def support(self) -> Support:
        return self.base.support()


class TransformedLaw(_OnBase):
    """A law that is as smooth and as accurate as its `base`, with quantiles that cost as much."""

    @property
    def quantile_kind(self) -> int:  # type: ignore[override]
        return self.base.quantile_kind

    @property
    def kinked(self) -> bool:
        return self.base.kinked

    def tail_errors(self) -> TailErrors:
        return self.base.tail_errors()
