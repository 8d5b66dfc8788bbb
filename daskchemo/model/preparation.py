"""From the formulas as a case states them to those that the schemes evaluate.

Most are the same. The others have `switches` that turn themselves off, or sharp features of place,
for which `means` stand.
"""

from collections.abc import Mapping

from ..case import Case
from ..case.formula import Node, name, number
from .algebra import ONE, ZERO, apply, leaves
from .means import Averaging, means_in
from .separation import depends_only_on, replaced
from .switches import ramps
from .terms import Term

LEAST_DIFFUSIVITY = number(1e-100)  # stands for 0, at which the tumbling rate is infinite
TRACE = 1e-150  # the ρ that a formula with a pole at 0 sees there
_OF_MOTION = ("model.bias", "model.tumbling", "model.sensitivity")  # each acts times the rate λ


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
    trees = {
        key: _with_a_trace_of_cells(replaced(tree, known))
        for key, tree in trees.items()
        if key.startswith(("model.", "chemicals.")) and not key.startswith("model.flow")
    }
    found = {key: averaging.of(tree) for key, tree in trees.items()}
    # Layers in series add their resistances 1/D, and their rates λ, which are in proportion.
    resistance = trees.get("model.rate", ONE)
    if (diffusivity := trees.get("model.diffusivity")) is not None:
        if depends_only_on(diffusivity, (*case.domain.axes, "t")):
            diffusivity = apply("max", diffusivity, LEAST_DIFFUSIVITY)
        resistance = apply("/", ONE, diffusivity)
        found["model.diffusivity"] = trees["model.diffusivity"]
    if means_in(mean := averaging.of(resistance)):
        if diffusivity is not None:
            found["model.diffusivity"] = apply("/", ONE, mean)
        for key in (key for key in found if key.startswith(_OF_MOTION) and means_in(found[key])):
            found[key] = apply("/", averaging.of(apply("*", trees[key], resistance)), mean)
    found |= _along_sides(case, terms, averaging)
    return {key: term._replace(tree=found.get(key, term.tree)) for key, term in terms.items()}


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


def _with_a_trace_of_cells(tree: Node) -> Node:
    """Keeps such as log(rho) and 1/rho finite in empty space, with no floor on ρ itself."""
    if tree.is_leaf or name("rho") not in leaves(tree):
        return tree
    parts = [_with_a_trace_of_cells(part) for part in tree.parts]
    which = {"/": 1, "^": 0, "log": 0, "log2": 0, "log10": 0}.get(tree.operation)
    is_regular = tree.operation == "^" and parts[1].operation == "number" and parts[1].parts[0] > 0
    if which is not None and not is_regular and replaced(parts[which], {name("rho"): ZERO}) == ZERO:
        parts[which] = replaced(
            parts[which], {name("rho"): apply("max", name("rho"), number(TRACE))}
        )
    return apply(tree.operation, *parts)


def _rates_of_change(case: Case, trees: Mapping[str, Node]) -> dict[str, Node]:
    """Of each field, in a cell by itself."""
    growth = apply("*", trees.get("model.growth", ZERO), name("rho"))
    found = {"rho": apply("+", growth, trees.get("model.source", ZERO))}
    return found | {word: trees.get(f"chemicals.{word}.source", ZERO) for word in case.chemicals}
