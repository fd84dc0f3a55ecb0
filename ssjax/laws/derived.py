"""`DerivedLaw`: what the laws that are built on one other law have in common."""

from dataclasses import replace

from ssjax.laws.law import Law, Support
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
