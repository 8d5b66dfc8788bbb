"""What every scheme offers to the time loop and to the blocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..compute.team import ALONE, Piece, Team, made_together, whole
from ..fields import Measures
from ..fields.survey import TRACE_SHARE, Survey
from ..geometry import Grader, Peak
from ..model import Model
from ..model.initial import Start
from .memory import memory_needed
from .tolerance import tolerance_of

State = Any  # one block's share of the solution; only its scheme looks inside
Flows = Mapping[str, float]  # masses moved during some steps, such as "outflow" and "produced"
EVERY = slice(None)
_NOTHING: Mapping[str, Any] = {}


class Steps(NamedTuple):
    """`number` equal steps of length `dt`, the step before them having had length `previous`."""

    dt: float
    number: int
    previous: float


class Error(NamedTuple):
    size: float  # over the tolerance
    field: str  # the one that is worst


class Attempt(NamedTuple):
    state: State
    error: Error  # the same in every block
    flows: Flows = _NOTHING
    successor: "Scheme | None" = None  # whose state it is, if the mesh has moved


class Reading(NamedTuple):
    """All that the time loop sees of a state.

    In the plane no block has a whole field. A reading then has a `survey` of them, and no `fields`.
    """

    density: Array
    lowest: float  # the least value of f
    fields: Mapping[str, Array] = _NOTHING  # more for a frame, each of the mesh's shape
    numbers: Mapping[str, float] = _NOTHING  # more measures of this state
    flows: Flows = _NOTHING  # during the steps just taken
    measures: Mapping[str, float] | None = None  # the case's, if no block has the whole fields
    survey: Survey | None = None


class Distribution(NamedTuple):
    """One block's part of the f of one population."""

    model: Model
    scheme: "Scheme"  # whose `team` holds it, each block its `f_piece`
    some_rows: Callable[[slice], Array]

    @property
    def name(self) -> str:
        return "f" if self.model.whole is self.model else f"f_{self.model.name}"


class Saved(Protocol):
    """The global arrays of a checkpoint, by name."""

    def has(self, stem: str) -> bool: ...

    def load_piece(self, stem: str, where: Piece, out: Array | None = None) -> Array: ...


class Scheme(ABC):
    """Advances one block of a state on one mesh.

    Each block builds the same class with its own `team`, and all are called in step. The methods
    marked "together" may talk to the team. What they return for the time loop counts in block 0
    only. Building a scheme must be cheap and talk to no one, since one is built just to plan.
    """

    order: int  # in the cell width
    steepest_sensed = np.inf  # |∂S| above this is cut off, and the run is then unresolved
    controls_step = False  # whether `attempt` chooses the automatic step
    slowest_drift = 0.0  # the Péclet number of a peak below which long steps may leave it behind
    remap_slack = 1.0  # the factor on the tolerance of the first step on a new mesh

    def __init__(
        self, case: Case, mesh: Any, team: Team = ALONE, model: Model | None = None
    ) -> None:
        """With the `model` of one species, it is that species' part of a scheme for them all."""
        self.case, self.mesh, self.team, self.model = case, mesh, team, model or Model.of(case)
        self.tolerance = tolerance_of(case)  # of a step, if it controls that

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """Of the whole state, over all blocks."""

    @property
    def f_piece(self) -> tuple[Any, ...]:
        """Where this block's f lies in f over (*mesh.shape, *nodes).

        Those for space are slices with both ends. One of the rest may be an array of integers.
        """
        return whole(self.mesh.shape)

    @made_together
    def boxes(self) -> list[Piece]:
        """The cells of each block."""
        return self.team.share(self.f_piece[: len(self.mesh.shape)])

    @property
    def framed(self) -> list[str]:
        """The names of the fields in a `frame`."""
        return []

    def frame(self, state: State) -> Mapping[str, Array]:
        """Together: this block's cells of what a frame stores, if a reading does not have it."""
        return _NOTHING

    def tracks(self, state: State) -> Mapping[str, Array]:
        """Together: each variable of the cells whose paths are stored."""
        return _NOTHING

    def noise(self, state: State) -> dict[str, float]:
        """Together: bounds on the relative noise of each result, if the scheme samples."""
        return {}

    @property
    def is_interacting(self) -> bool:
        """Whether its samples act on one another or on chemicals, so that `noise` is not all."""
        return False

    def blocks_up_to(self, wanted: int) -> int:
        """The most blocks, no more than `wanted`, that this mesh can be cut into."""
        return 1

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cost(self) -> float:
        """Of one step of all blocks, in updates of one value: roughly nanoseconds."""
        return float(self.size + 10 * self.mesh.cells)

    @property
    def memory(self) -> float:
        """Peak bytes, over all blocks."""
        return memory_needed(self.case, max(self.mesh.shape))

    def shared_work(self, count: int) -> float:
        """The part of the `cost` that `count` blocks divide among them, for each exchange."""
        return self.cost

    def stability_limit(self) -> float:
        """The longest step a user may fix."""
        return math.inf

    def automatic_step(self, steepest: float) -> float:
        """A stable step while |∂S| stays near `steepest`."""
        return math.inf

    @abstractmethod
    def start(self, start: Start) -> State:
        """Together: the state at t = 0. `start.f` may be on disk; only index it with slices."""

    def advance(self, state: State, steps: Steps) -> Flows:
        """Together: advance in place. By default each step is attempted, and taken as it is."""
        moved: dict[str, float] = {}
        for _ in range(steps.number):
            after, _, flows, _ = self.attempt(state, steps.dt, math.inf)
            state.become(after)
            moved = {name: moved.get(name, 0.0) + mass for name, mass in flows.items()}
        return moved

    def attempt(self, state: State, dt: float, allowed: float = 1.0) -> Attempt:
        """Together: one step that leaves `state` as it is. Its error grows as dt³.

        If that is over `allowed`, the new state may be left unfinished.
        """
        raise NotImplementedError(f"{type(self).__name__} does not control its step")

    @abstractmethod
    def read(self, state: State) -> Reading:
        """Together: what the time loop sees, in arrays that later steps leave alone."""

    @abstractmethod
    def remap(self, old: Self, state: State) -> State:
        """Together: move a state here from the mesh of `old`, of the same team. May use it up."""

    def suits(self, peaks: list[Peak], thrifty: bool) -> bool:
        """Whether its graded mesh will do for these peaks."""
        return self.grading.suits(self.mesh, peaks, thrifty)

    def carries(self, place: Any) -> bool:
        """Whether the mesh travels with a peak there."""
        return False

    def settled(self, state: State, previous: float) -> State:
        """Together: what `distribution` reads, after a step of length `previous`."""
        return state

    def distribution(self, state: State, rows: slice = EVERY) -> Array:
        """This block's f on the velocity nodes, cut to `rows` of its first axis. At ε = 0, ρF."""
        return self.isotropic(state.fields[0, rows])

    def distributions(self, state: State) -> Iterator[Distribution]:
        yield Distribution(self.model, self, partial(self.distribution, state))

    @abstractmethod
    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        """What a checkpoint keeps: boxes of named global arrays, each from one block only."""

    @abstractmethod
    def restore(self, saved: Saved) -> State:
        """Together: the state from the `pieces` of any number of blocks."""

    def isotropic(self, density: Array) -> Array:
        return isotropic(self.model, density)

    def least_isotropic(self, least_density: float) -> float:
        return least_isotropic(self.model, least_density)

    @cached_property
    def measures(self) -> Measures:
        """What takes the case's measures from whole fields, in one block."""
        return Measures(self.model, self.mesh)

    @cached_property
    def grading(self) -> Grader:
        return self.mesh.grading(self.case)


def pooled_numbers(
    each: list[dict[str, float]], heights: list[float], height: float
) -> dict[str, float]:
    """The `numbers` of a reading, from those of populations with these largest densities.

    Each pattern in f counts against its own species, but is given on the scale of max ρ. A
    number NAME_of is the place of the species that NAME is of.
    """
    if len(each) == 1:
        return each[0]
    least = min(range(len(each)), key=lambda k: each[k].get("least_tumbling", math.inf))
    found = each[least] | {"least_tumbling_of": least}
    scales = [height / own if own > TRACE_SHARE * height else 0.0 for own in heights]
    for tail in ("speed_tail", "angle_tail"):
        scaled = (own.get(tail, 0.0) * scale for own, scale in zip(each, scales, strict=True))
        found[tail], found[f"{tail}_of"] = max((value, k) for k, value in enumerate(scaled))
    return found


def isotropic(model: Model, density: Array) -> Array:
    """f = ρF on the velocity nodes, cells first."""
    return np.multiply.outer(density, model.velocities.on_nodes(model.equilibrium))


def least_isotropic(model: Model, least_density: float) -> float:
    """The least value of f = ρF."""
    return float((least_density * model.equilibrium).min())
