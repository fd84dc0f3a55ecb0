"""What the laws that are built on one other law have in common."""

from dataclasses import replace

from ssjax.distributions.laws.law import Law, Support, TailErrors
from ssjax.pytrees import record


@record
class DerivedLaw(Law):
    """A law with the support, smoothness, accuracy and cost of `base`, unless it says otherwise."""

    base: Law

    @property
    def quantile_kind(self) -> int:
        return self.base.quantile_kind

    @property
    def trusted(self) -> bool:
        return self.base.trusted

    @property
    def kinked(self) -> bool:
        return self.base.kinked

    @property
    def is_constant(self) -> bool:
        return self.base.is_constant

    def support(self) -> Support:
        return self.base.support()

    def tail_errors(self) -> TailErrors:
        return self.base.tail_errors()

    def quick(self) -> Law:
        return replace(self, base=self.base.quick())

    def rough(self) -> Law:
        return replace(self, base=self.base.rough())
