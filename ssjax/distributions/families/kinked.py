"""Finding out whether the density of a family that a user wrote has a kink or a jump.

Where it has, the Hessian of the log-likelihood leaves out part of the information, and the Wald and
r* intervals would be wrong. A branch in the formula is no proof of a kink, since it may only guard
the support or avoid an overflow. So the density is examined at each place where a branch changes,
in many members of the family.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import executable
from ssjax.compiler.programs import OfOneNumber, result_sizes
from ssjax.compiler.switches import Switches
from ssjax.distributions.families.constraints import member_at
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.laws.law import Point
from ssjax.distributions.laws.written import WrittenLaw
from ssjax.numerics.kinks import find_places, is_break
from ssjax.numerics.precision import tolerance

# From the parameters and one value to the results of the user's formulas there.
Written = Callable[[Values, Array], object]

# The spreads of the members' coordinates. The wide ones reach a kink that is stated in large units.
_SPREADS = np.repeat([2.0, 10.0], [32, 96])
_POWERS = np.linspace(-15, 15, 61)
# A kink beyond this logit has under 1e-5 of the mass on its far side, and no value will meet it.
_BULK = 12
# The least change in the log-density's slope that counts, in units of the law's local spread.
_LEAST = 0.01


def has_kink(family: FamilyDefinition, written: Written) -> bool:
    """Whether some member's log-density has a kink or a jump inside its support."""
    example = dict.fromkeys(family.parameters, np.float64(0.5))

    def branches(values: Values) -> tuple[object, ...]:
        formulas = OfOneNumber(partial(written, values))
        switches = Switches(formulas).each(formulas.consts, jnp.zeros(()))
        return *switches, *family.law(values).breakpoints()

    try:
        places, reads_traced = result_sizes(branches, example)
    except Exception:
        return False  # The formula's first real use fails too, and is better placed to say why.
    if not places:
        return False
    if reads_traced:
        return True  # A formula that reads a traced value cannot be run here.
    uniform = np.random.default_rng(0).uniform(-1, 1, (len(example), len(_SPREADS)))
    # Compiled apart, since this may be asked while another function is being traced.
    code = executable(_in_any_member, (family, written), (uniform,))
    return bool(code(uniform))


def _in_any_member(family: FamilyDefinition, written: Written, uniform: Array) -> Array:
    grid = jnp.asarray(np.append(-(10 ** _POWERS[::-1]), 10**_POWERS))

    def in_member(theta: Array) -> Array:
        values = member_at(family.constraints, theta)
        law, formulas = family.law(values), OfOneNumber(partial(written, values))
        remoteness = abs(np.append(_POWERS, _POWERS))
        found = find_places(Switches(formulas), formulas.consts, grid, remoteness)

        def log_pdf(x: Array) -> Array:
            return law.log_pdf(Point.of(x))

        def at(x: Array, share: Array) -> Array:
            # The density is taken just beside the place, where either branch has its derivative.
            beside = Point.of(x + tolerance(1e-14, 1e-6) * abs(x) + tolerance(1e-200, 1e-30))
            tails = law.log_tails(beside)
            spread = jnp.exp(tails.lower + tails.upper - law.log_pdf(beside))
            breaks = is_break(log_pdf, beside.x, share * spread, share * _LEAST)
            return breaks & (abs(tails.logit) < _BULK)

        # A kink shows at both steps. Rounding, or a sharp but smooth bend, shows at one.
        shares = jnp.array([tolerance(1e-3, 1e-1), tolerance(1e-6, 3e-2)])
        kinks = law.value_at(found.kinks) if isinstance(law, WrittenLaw) else found.kinks
        places = jnp.append(kinks, jnp.array(law.breakpoints()))
        return jnp.vectorize(at)(places[:, None], shares).all(1).any()

    return jax.vmap(in_member, 1)(uniform * _SPREADS).any()
