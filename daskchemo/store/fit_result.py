"""A finished fit as a Dataset, which prints as a short table."""

import html

import xarray as xr

from ..errors import InputError
from .files import Files
from .fit_store import RESULT
from .reading import checked_group, lazy_group
from .report import printable, store_report


class Fit(xr.Dataset):
    """A Dataset in all but its repr. `xarray.Dataset.__repr__(fit)` lists the variables."""

    __slots__ = ()

    def __repr__(self) -> str:
        return self._table() or super().__repr__()

    def _repr_html_(self) -> str:
        if table := self._table():
            return f'<pre style="white-space: pre-wrap">{html.escape(table)}</pre>'
        return str(super()._repr_html_())

    def _table(self) -> str:
        """Empty for a part of a fit, or for what was computed from one."""
        if self.encoding.get("whole") != (dict(self.sizes), sorted(map(str, self.variables))):
            return ""
        return printable(store_report({str(name): value for name, value in self.attrs.items()}))


def open_fit(files: Files) -> Fit:
    snapshot = checked_group(files)
    kind, status = snapshot.attrs["kind"], snapshot.attrs["status"]
    if kind != "fit":
        raise InputError(f"{files.url} holds a {kind}, not a fit; pass what daskchemo.fit returned")
    if status != "finished":
        mend = snapshot.attrs["message"] or "finish it with `daskchemo resume`"
        raise InputError(f"the fit in {files.url} is {status}, and has no result; {mend}")
    stored = lazy_group(snapshot, RESULT).load()
    for name, values in stored.data_vars.items():
        if values.attrs.pop("dtype", None) == "bool":
            stored[name] = values.astype(bool)
    stored = stored.set_coords([n for n in ("experiment", "time", "x", "y", "r") if n in stored])
    found = Fit(stored.data_vars, stored.coords, snapshot.attrs)
    whole = dict(found.sizes), sorted(map(str, found.variables))
    found.encoding |= {"files": files, "whole": whole}
    return found
