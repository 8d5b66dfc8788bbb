"""Handing f or a field over in the store's chunks, which need not line up with the blocks."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..compute.arrays import Array
from ..compute.team import overlap, shape_of, within
from ..schemes import Scheme

Sink = Callable[[tuple[int, ...], Array], None]  # takes a chunk's corner in space, and its values


def hand_over(
    scheme: Scheme,
    some_rows: Callable[[slice], Array],
    nodes: tuple[int, ...],
    side: int,
    sink: Sink,
) -> None:
    """Each chunk has one writer, to whom the other blocks that hold part of it send theirs.

    `some_rows` gives this block's values, which in each cell are over the velocity `nodes`, if any.
    """
    team, shape, boxes = scheme.team, scheme.mesh.shape, scheme.boxes
    own, own_nodes = boxes[team.rank], scheme.f_piece[len(shape) :] if nodes else ()
    across, *others = (
        [slice(at, min(at + side, length)) for at in range(o.start // side * side, o.stop, side)]
        for o, length in zip(own, shape, strict=True)
    )
    for rows in across:
        strip = (slice(max(rows.start, own[0].start), min(rows.stop, own[0].stop)), *own[1:])
        f = some_rows(within(strip, own)[0])
        for chunk in product([rows], *others):
            corner = tuple(edge.start for edge in chunk)
            holders = [rank for rank, box in enumerate(boxes) if overlap(box, chunk)]
            # Whoever holds the corner comes to the chunk last, and so finds the rest waiting.
            first = [
                b for b in holders if overlap(boxes[b], tuple(slice(c, c + 1) for c in corner))
            ]
            writer, common = first[sum(corner) // side % len(first)], overlap(strip, chunk) or ()
            part = (*within(common, chunk), *own_nodes), f[within(common, strip)]
            if writer != team.rank:
                team.send(writer, part)
                continue
            values = np.empty((*shape_of(chunk), *nodes))
            for holder in holders:
                where, some = part if holder == writer else team.receive(holder)
                values[where] = some
            sink(corner, values)
