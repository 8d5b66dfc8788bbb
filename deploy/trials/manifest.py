"""Check the Kubernetes manifest against the schema that the Dask operator ships."""

from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import jsonschema
import yaml

SCHEMA = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskjob.yaml"


def closed(schema: Any) -> Any:
    """Refuse unknown fields, which Kubernetes would drop in silence."""
    if not isinstance(schema, dict):
        return schema
    result = dict(schema)
    if "properties" in schema:
        result["properties"] = {name: closed(part) for name, part in schema["properties"].items()}
        result["additionalProperties"] = False
    if "items" in schema:
        result["items"] = closed(schema["items"])
    return result


def main() -> None:
    operator = distribution("dask-kubernetes")
    definition = yaml.safe_load(Path(str(operator.locate_file(SCHEMA))).read_text())["spec"]
    manifest = yaml.safe_load((Path(__file__).parent.parent / "kubernetes/sweep.yaml").read_text())
    (version,) = definition["versions"]
    assert manifest["apiVersion"] == f"{definition['group']}/{version['name']}"
    assert manifest["kind"] == definition["names"]["kind"]
    schema = closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    jsonschema.Draft4Validator(schema).validate(manifest["spec"])
    print(f"The manifest fits the DaskJob schema of dask-kubernetes {operator.version}.")


if __name__ == "__main__":
    main()
