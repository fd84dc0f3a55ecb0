"""The three papers that ssjax implements: their tables and figures, recomputed and judged.

`reproduce` runs their studies. `formulas` holds their hand-derived formulas, to be checked.
"""

from ssjax.papers import formulas
from ssjax.papers.reproduction import Reproduction, reproduce

__all__ = ["Reproduction", "formulas", "reproduce"]
