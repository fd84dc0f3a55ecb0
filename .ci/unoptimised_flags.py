"""Print the XLA_FLAGS for quick compilation that this JAX knows. An unknown one would abort it."""

from ssjax.numerics.compiling import UNOPTIMISED, supported

known = supported(*UNOPTIMISED)
print(*(f"--{name}={str(value).lower()}" for name, value in UNOPTIMISED if name in known))
