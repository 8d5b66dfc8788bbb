"""An opened store, which prints as a short summary."""

import html

import xarray as xr

from ..errors import DaskchemoError
from .info import describe
from .report import printable, store_report


class Result(xr.DataTree):
    """A DataTree in all but its repr. `xarray.DataTree.__repr__(result)` gives the whole tree."""

    __slots__ = ()

    def __repr__(self) -> str:  # type: ignore[override]
        summary = self._summary()
        return super().__repr__() if summary is None else summary

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        if (summary := self._summary()) is None:
            return str(super()._repr_html_())
        return f'<pre style="white-space: pre-wrap">{html.escape(summary)}</pre>'

    def _summary(self) -> str | None:
        """None for a part of a store, or for a tree computed from one."""
        if "files" not in self.encoding or "kind" not in self.attrs:
            return None
        files, found = self.encoding["files"], {str(k): v for k, v in self.attrs.items()}
        try:
            if found["kind"] == "sweep":
                found, groups = describe(files), ["summary; members/0, …"]
            elif found["kind"] == "fit":
                groups = list(self.children)
            else:
                groups, fields = self._groups(), self.children.get("fields")
                meshes = fields.children.values() if fields is not None else ()
                found["frames"] = sum(group.sizes["time"] for group in meshes)
            report = store_report(found)
        except (DaskchemoError, KeyError):
            return None
        lines = [f"daskchemo {found['kind']}, {'' if files.memory else 'at '}{files.url}", report]
        return printable("\n".join([*lines, f"{'groups':<11}{'; '.join(groups)}"]))

    def _groups(self) -> list[str]:
        if "fields" not in self.children or not (count := len(self["fields"].children)):
            return ["none yet"]
        last = self[f"fields/{count - 1}"].to_dataset()
        names = ", ".join(str(name) for name in last.data_vars if "edges" not in str(name))
        span = f" to fields/{count - 1}" if count > 1 else ""
        return [
            "diagnostics",
            f"fields/0{span} ({names})",
            *["tracks"] * ("tracks" in self.children),
        ]
