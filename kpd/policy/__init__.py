"""The registry's rules for one run, validated."""

from kpd.policy.loading import POLICY_FILE, find_policy, override, policy_text, read_policy, read_toml
from kpd.policy.model import Policy, RunSettings

__all__ = [
    "POLICY_FILE",
    "Policy",
    "RunSettings",
    "find_policy",
    "override",
    "policy_text",
    "read_policy",
    "read_toml",
]
