"""From the formulas as a case states them to those that the schemes evaluate.

Most are the same. The others have `switches` that turn themselves off, or sharp features of place,
for which `means` stand.
"""

from collections.abc import Mapping

from ..case import Case
from ..case.formula import Node, name, number
from .algebra import ONE, ZERO, apply, leaves, summed
from .means import Averaging, means_in
from .separation import depends_only_on, replaced
from .switches import ramps
from .terms import Term

LEAST_DIFFUSIVITY = number(1e-100)  # stands for 0, at which the tumbling rate is infinite
TRACE = 1e-150  # the ρ that a formula with a pole at 0 sees there
_OF_MOTION = ("bias", "tumbling", "sensitivity")  # each acts times the rate λ


def lasting(terms: Mapping[str, Term]) -> dict[str, Node]:
    """The trees of all but the initial data, by key."""
    is_initial = (key.startswith("initial.") or key.endswith(".initial") for key in terms)
    return {
        key: t.tree for (key, t), skip in zip(terms.items(), is_initial, strict=True) if not skip
    }


def given_fields(terms: Mapping[str, Term]) -> dict[Node, Node]:
    """The formula that the name of each given chemical stands for."""
    return {name(key.split(".")[1]): t.tree for key, t in terms.items() if key.endswith(".given")}


def prepared(case: Case, terms: Mapping[str, Term]) -> dict[str, Term]:
    averaging, trees = Averaging(case.domain, case.time.end), lasting(terms)
    known = {word: x for word, x in given_fields(terms).items() if averaging.of(x) != x}
    known |= ramps(case, _rates_of_change(case, trees), trees.values())
    densities = set(map(name, case.cell_fields))
    trees = {
        key: _with_a_trace_of_cells(replaced(tree, known), densities)
        for key, tree in trees.items()
        if key.startswith(("model.", "species.", "chemicals.")) and not key.startswith("model.flow")
    }
    found = {key: averaging.of(tree) for key, tree in trees.items()}
    for table in _tables(case).values():
        found |= _through_layers(case, table, trees, averaging)
    found |= _along_sides(case, terms, averaging)
    return {key: term._replace(tree=found.get(key, term.tree)) for key, term in terms.items()}


def _tables(case: Case) -> dict[str, str]:
    """What the keys of each population begin with."""
    return {word: f"species.{word}." for word in case.species} or {"rho": "model."}


def _through_layers(
    case: Case, table: str, trees: Mapping[str, Node], averaging: Averaging
) -> dict[str, Node]:
    """Layers in series add their resistances 1/D, and their rates λ, which are in proportion."""
    found, resistance = {}, trees.get(f"{table}rate", ONE)
    if (diffusivity := trees.get(f"{table}diffusivity")) is not None:
        found[f"{table}diffusivity"] = diffusivity
        if depends_only_on(diffusivity, (*case.domain.axes, "t")):
            diffusivity = apply("max", diffusivity, LEAST_DIFFUSIVITY)
        resistance = apply("/", ONE, diffusivity)
    if means_in(mean := averaging.of(resistance)):
        if diffusivity is not None:
            found[f"{table}diffusivity"] = apply("/", ONE, mean)
        for key, tree in trees.items():
            if key.startswith(tuple(table + x for x in _OF_MOTION)) and means_in(
                averaging.of(tree)
            ):
                found[key] = apply("/", averaging.of(apply("*", tree, resistance)), mean)
    return found


def _along_sides(case: Case, terms: Mapping[str, Term], averaging: Averaging) -> dict[str, Node]:
    """The conditions with a sharp feature along a straight side, such as a narrow inlet."""
    found, domain = {}, case.domain
    for side in domain.sides:
        if side.axis is None:
            continue
        across = {name(domain.axes[side.axis]): number(domain.ends[side.axis][side.upper])}
        for key in (key for key in terms if key.startswith(f"boundary.{side.name}.")):
            if means_in(tree := averaging.of(replaced(terms[key].tree, across))):
                found[key] = tree
    return found


def _with_a_trace_of_cells(tree: Node, densities: set[Node]) -> Node:
    """Keeps such as log(rho) and a/(a + b) finite in empty space, with no floor on a density."""
    if tree.is_leaf or not (used := densities & leaves(tree)):
        return tree
    parts = [_with_a_trace_of_cells(part, used) for part in tree.parts]
    which = {"/": 1, "^": 0, "log": 0, "log2": 0, "log10": 0}.get(tree.operation)
    is_regular = tree.operation == "^" and parts[1].operation == "number" and parts[1].parts[0] > 0
    empty = dict.fromkeys(used, ZERO)
    if which is not None and not is_regular and replaced(parts[which], empty) == ZERO:
        parts[which] = replaced(parts[which], {x: apply("max", x, number(TRACE)) for x in used})
    return apply(tree.operation, *parts)


def _rates_of_change(case: Case, trees: Mapping[str, Node]) -> dict[str, Node]:
    """Of each field, in a cell by itself. What other species turn into it is left out."""
    found = {}
    for word, table in _tables(case).items():
        targets = case.species[word].becomes if case.species else ()
        leaving = summed(trees[f"{table}becomes.{other}"] for other in targets)
        growth = apply("*", apply("-", trees.get(f"{table}growth", ZERO), leaving), name(word))
        found[word] = apply("+", growth, trees.get(f"{table}source", ZERO))
    if case.species:
        found["rho"] = summed(found.values())
    return found | {word: trees.get(f"chemicals.{word}.source", ZERO) for word in case.chemicals}
