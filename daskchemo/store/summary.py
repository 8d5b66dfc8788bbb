"""Reading a sweep's summary."""

from . import format as zarr
from .damage import DamageError, parse, parse_and_verify
from .files import Files
from .snapshot import Snapshot
from .sweep_writer import NUMBERS, TEXTS, Summary, member_order, member_root, variable_name


def summary_of_members(files: Files, attributes: zarr.Node) -> Summary:
    summary = Summary(attributes["axes"], member_order(attributes))
    for index in range(attributes["members"]):
        summary.record(index, member_root(files, index)["attributes"])
    return summary


def open_summary(files: Files, root: zarr.Node) -> Snapshot:
    """The arrays under "summary". While a sweep is being changed, its members give them."""
    attributes = root["attributes"]
    if "changes" in attributes:
        summary, files = summary_of_members(files, attributes), Files.in_memory()
        summary.write(files)
    path = "summary"
    try:
        checked = attributes["format_version"] > 1
        nodes = zarr.listing_of(
            parse_and_verify(zarr.read_file(files, f"{path}/{zarr.DOCUMENT}"), checked)
        )
        if not checked:
            results = [variable_name(n, attributes["axes"]) for n in (*NUMBERS, *TEXTS, "member")]
            for name in (*results, *attributes["axes"]):
                path = f"summary/{name}"
                nodes[name] = parse(zarr.read_file(files, f"{path}/{zarr.DOCUMENT}"))
        return Snapshot(files, root, {f"summary/{name}": node for name, node in nodes.items()})
    except (ValueError, KeyError) as error:
        fault = str(error) if isinstance(error, ValueError) else "is altered"
        key = f"{path}/{zarr.DOCUMENT}"
        raise DamageError.at(files, key, fault, zarr.SUMMARY_RECOVERY) from None
