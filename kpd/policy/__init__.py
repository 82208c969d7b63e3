"""The registry's rules for one run, validated."""

from kpd.policy.files import POLICY_FILE, find_policy, override, policy_text, read_policy, read_toml
from kpd.policy.model import Policy, Rules

__all__ = [
    "POLICY_FILE",
    "Policy",
    "Rules",
    "find_policy",
    "override",
    "policy_text",
    "read_policy",
    "read_toml",
]
