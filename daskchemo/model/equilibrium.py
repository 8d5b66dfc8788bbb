"""F, the velocities that cells take up at a tumble, on the nodes of a geometry."""

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import Radial, Sphere, Velocities, geometry_of


def equilibrium_shape(case: Case, speeds: Array) -> Array:
    """F at some speeds, before it is scaled."""
    model = case.model
    if model.equilibrium == "uniform":
        return np.ones_like(speeds)
    if model.equilibrium == "gaussian":
        return np.exp(-((speeds / (model.equilibrium_width * model.v_max)) ** 2) / 2)
    return np.interp(speeds, *np.array(model.equilibrium).T)


def velocities_of(case: Case, word: str = "rho") -> tuple[Velocities, Array]:
    """And F at each speed. The `word` of a species says where its keys are stated."""
    geometry = geometry_of(case)
    if case.dimensions != geometry.dimensions:  # of particles, which swim in more than the mesh has
        geometry = Sphere if case.dimensions == 3 else Radial
    velocities = geometry.velocities(case)
    speeds, model, shape = velocities.speeds, case.model, equilibrium_shape(case, velocities.speeds)

    def stated(key: str) -> str:
        return case.key_of(word, key) if word in case.species else f"model.{key}"

    if not isinstance(model.equilibrium, str):
        last, value = model.equilibrium[-1]
        if last < speeds[-1] and value > 0:
            key, fastest = ("speeds", speeds[-1]) if model.speeds else ("v_max", model.v_max)
            raise InputError(
                f"{stated('equilibrium')} stops at speed {last:g}, short of {stated(key)} = "
                f"{fastest:g}; extend the table, or end it with a value of 0"
            )
    total = velocities.weights @ shape
    if not 0 < total < np.inf:
        raise InputError(
            f"{stated('equilibrium')} is zero at every velocity node; widen it or raise "
            "grid.velocities"
        )
    return velocities, shape / total
