"""Prefect flows: thin wrappers around the stages, and the only place that imports Prefect."""

from kpd.orchestration import switch_off_telemetry

switch_off_telemetry()
