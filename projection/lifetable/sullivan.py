"""Sullivan's calculation on plain arrays whose first axis is age."""

from projection.core.arrays import Array
from projection.lifetable import kernel


def years_in_states(px: Array, lived: Array, prevalence: Array) -> Array:
    """The years in a state that are left at each age: e_s(x) = sum p_i L_i / l_x over the groups from x on.

    `px` and `lived`, which is Lx / lx, are those of `kernel.survival`. Their other axes broadcast against the
    prevalence's.
    """
    return kernel.remaining(px, lived * prevalence)
