"""Short ways to run particles."""

import daskchemo


def run(case, particles=20_000, keys=None, store=None, **options):
    keys = {"grid.particles": particles, **(keys or {})}
    options = {"estimate": False, "chunks": 1} | options
    return daskchemo.run(case, store, set=keys, progress=False, **options)


def kinetic(case):
    return daskchemo.run(case, progress=False, estimate=False)


def plain(end=1.0, **tables):
    """Cells of one speed that sense nothing, spread evenly over 16 cells."""
    usual = {
        "model": {"eps": 1, "speeds": [1], "kernel": "none"},
        "initial": {"density": 1},
        "grid": {"extent": 1, "cells": 16},
        "time": {"end": end, "frames": 1},
    }
    return tables | {name: keys | tables.get(name, {}) for name, keys in usual.items()}
