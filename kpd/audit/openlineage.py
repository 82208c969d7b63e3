"""A run as OpenLineage events (spec 2-0-2), written to its folder for a catalogue to pick up."""

import json
from typing import Any
from uuid import NAMESPACE_URL, uuid5

import pyarrow.parquet as pq

from kpd.policy import POLICY_FILE
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.storage import hash_files, sha256, write_whole
from kpd.registry.tables import table_file, tables_in

EVENTS_FILE = "openlineage.jsonl"
SPEC = "https://openlineage.io/spec"
NAMESPACE = "kpd"


def write_events(run: StoredRun) -> None:
    manifest = run.manifest
    producer = f"pkg:pypi/kpd@{manifest.code.versions['kpd']}"

    def facet(name: str, version: str, **fields: Any) -> dict[str, Any]:
        return {
            "_producer": producer,
            "_schemaURL": f"{SPEC}/facets/{version}/{name}.json#/$defs/{name}",
            **fields,
        }

    def dataset(path: str, digest: str) -> dict[str, Any]:
        """Name a dataset as in every other run, so that a catalogue shows its history."""
        facets = {
            "version": facet("DatasetVersionDatasetFacet", "1-0-1", datasetVersion=manifest.run_id),
            "tags": facet("TagsDatasetFacet", "1-0-0", tags=[{"key": "sha256", "value": digest}]),
        }
        return {"namespace": NAMESPACE, "name": path, "facets": facets}

    def output(path: str) -> dict[str, Any]:
        with (run.folder / path).open("rb") as file:
            table = pq.ParquetFile(file)
        fields = [{"name": field.name, "type": str(field.type)} for field in table.schema_arrow]
        found = dataset(path, sha256(run.folder / path))
        found["facets"]["schema"] = facet("SchemaDatasetFacet", "1-2-0", fields=fields)
        size = facet("OutputStatisticsOutputDatasetFacet", "1-0-2", rowCount=table.metadata.num_rows)
        return found | {"outputFacets": {"outputStatistics": size}}

    frozen = hash_files(run.folder / INPUTS) if (run.folder / INPUTS).is_dir() else {}
    identity = {"runId": str(uuid5(NAMESPACE_URL, f"kpd:{manifest.run_id}"))}
    start = {
        "eventType": "START",
        "eventTime": manifest.started.isoformat(),
        "producer": producer,
        "schemaURL": f"{SPEC}/2-0-2/OpenLineage.json#/$defs/RunEvent",
        "job": {"namespace": NAMESPACE, "name": "match-run"},
        "run": identity,
        "inputs": [
            dataset(POLICY_FILE, manifest.policy_sha256),
            *(dataset(f"{INPUTS}/{name}", digest) for name, digest in frozen.items()),
        ],
        "outputs": [],
    }
    error = facet("ErrorMessageRunFacet", "1-0-1", message=manifest.problem, programmingLanguage="python")
    end = start | {
        "eventType": "FAIL" if manifest.problem else "COMPLETE",
        "eventTime": (manifest.finished or manifest.started).isoformat(),
        "run": identity | {"facets": {"errorMessage": error} if manifest.problem else {}},
        "outputs": [output(table_file(name)) for name in tables_in(run.folder)],
    }
    write_whole(
        run.folder / EVENTS_FILE, "".join(f"{json.dumps(event)}\n" for event in (start, end)).encode()
    )
