"""Prefect flows: thin wrappers around the stages, and the only place that imports Prefect."""

from kpd.pipeline.orchestration import switch_off_telemetry

switch_off_telemetry()
