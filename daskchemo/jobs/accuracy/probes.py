"""Measuring the error from velocities, angles or steps, by doubling each alone."""

import math
from typing import NamedTuple

from .budget import OutOfReach
from .outcome import Errors, Outcome, gaps, shared_times
from .setting import LEAST_TOLERANCE, Setting, rounded, velocity_keys

_SHARES = {"velocities": 0.15, "angles": 0.2, "time": 0.3}  # of the accuracy; space has the rest
_MOST_NODES = {"velocities": 4096, "angles": 1024}
_MANY_SPEEDS = 100  # only a rough f needs more, and its error then falls at first order


class Probe(NamedTuple):
    """Two runs on one mesh, the second with twice the velocities, angles or steps."""

    base: Outcome
    finer: Outcome

    @property
    def upwinds_angles(self) -> bool:
        """Whether it probes angles in a scheme that is of first order in them."""
        base = self.base.setting
        return base.scheme == "parity1" and self.finer.setting.angles > base.angles

    def errors(self, time: float) -> Errors:
        times = [own for own in shared_times(list(self)) if own <= time]
        found = gaps(self.base, self.finer, times[-1] if times else 0.0)
        # Doubling removes 3/4 of a second-order error, so that is 4/3 of the change, or 1.5 with a
        # margin. It removes half of a first-order error, which is twice the change.
        speeds = [run.setting.velocities for run in self]
        factor = 2.0 if speeds[1] > speeds[0] > _MANY_SPEEDS or self.upwinds_angles else 1.5
        return {name: factor * gap for name, gap in found.items()}


def share(kind: str, setting: Setting) -> float:
    """The fraction of the accuracy that this error may take; more where it falls slowly."""
    return 0.4 if kind == "velocities" and setting.velocities > _MANY_SPEEDS else _SHARES[kind]


def most_nodes(kind: str) -> int:
    """The most velocities or angles for a result; its probe has twice as many."""
    return _MOST_NODES[kind] // 2


def doubled(kind: str, base: Outcome) -> Setting:
    setting = base.setting
    if kind != "time":
        return setting.with_count(kind, 2 * getattr(setting, kind))
    if base.adaptive_steps:  # the local error goes as Δt³, so an eighth halves the step
        return setting._replace(tolerance=max(LEAST_TOLERANCE, setting.tolerance / 8), halved=True)
    steps = base.diagnostic("dt")[1:] if base.steps else [base.case.time.end]
    return setting._replace(step=float(f"{min(steps) / 2:.3g}"))


def tightened(setting: Setting, kind: str, probe: Probe, excess: float) -> Setting:
    """The setting at which an error, now `excess` times its share, is within it.

    At order p, that takes excess^(1/p) times the nodes or steps, and 15% is added as a margin. The
    factor is at least 1.3, so that a round gains something, and at most 4, since a large error
    does not yet follow its order.
    """
    factor = min(4.0, max(1.3, 1.15 * (excess if probe.upwinds_angles else math.sqrt(excess))))
    if kind != "time":
        count, most = getattr(setting, kind), most_nodes(kind)
        if count >= most:
            raise OutOfReach(f"the answer still changes at grid.{kind} = {2 * most}")
        multiple = velocity_keys(probe.base.case)[kind]
        return setting.with_count(kind, min(most, rounded(factor * count, multiple)))
    if probe.finer.setting.step and not probe.base.adaptive_steps:
        return setting._replace(step=float(f"{2 * probe.finer.setting.step / factor:.3g}"))
    if setting.tolerance <= 8 * LEAST_TOLERANCE:
        raise OutOfReach(f"it needs a time.tolerance below {LEAST_TOLERANCE:g}")
    tolerance = max(8 * LEAST_TOLERANCE, setting.tolerance / factor**3)
    return setting._replace(tolerance=float(f"{tolerance:.2g}"))
