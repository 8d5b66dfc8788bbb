"""Each species' share of ρ, as one more field that is read on demand."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..store.species import SHARE, share_of
from .source import Run, read


class _Share(BackendArray):
    def __init__(self, density: xr.Variable, total: xr.Variable) -> None:
        self.density, self.total = density, total
        self.shape, self.dtype = total.shape, np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, where: Any) -> Any:
        return share_of(read(self.density, where), read(self.total, where))


def with_shares(run: Run, fields: xr.Dataset) -> xr.Dataset:
    """A share is NaN where there are no cells."""
    shares = {}
    for name in run.attributes["case"].get("species", ()):
        if name in fields and "rho" in fields:
            total = fields["rho"].variable
            values = indexing.LazilyIndexedArray(_Share(fields[name].variable, total))
            words = {"long_name": f"share of {name}", "units": "1"}
            shares[SHARE + name] = xr.Variable(total.dims, values, words)
    return fields.assign(shares)


def fields_with_shares(run: Run) -> list[xr.Dataset]:
    return [with_shares(run, fields) for fields in run.fields]
