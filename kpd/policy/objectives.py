"""What a policy asks to be proven: its levels in order, and the ceilings that every run reports."""

from kpd.policy.model import Policy

BY_SCHEME = {
    "edges-1": ("transplants", "points"),
    "edges-2": ("exceptional", "points", "transplants"),
    "edges-3": ("exceptional", "transplants", "points"),
    "vertices": ("exceptional", "transplants", "own_points"),
    "unos": ("unos_points",),
}


def tier_objectives(policy: Policy) -> dict[str, int]:
    """Each objective that counts the top tiers together, with how many tiers. The last is all of V2."""
    tiers = len(policy.exceptional.tiers)
    return {f"tier_{tier}": tier for tier in range(1, tiers)} | {"exceptional": tiers}


def levels(policy: Policy) -> list[str]:
    """The objectives that choose the allocation. Each decides only among the best for those before it."""
    return ["weight"] if policy.is_matching else in_order(policy)


def in_order(policy: Policy) -> list[str]:
    """The policy's aims one by one, even where a matching's weight combines them."""
    count = "expected_transplants" if policy.exchanges.recourse else "transplants"
    usual = [count if name == "transplants" else name for name in BY_SCHEME[policy.scheme]]
    named = policy.exchanges.objectives or usual
    order = [
        name for goal in named for name in (tier_objectives(policy) if goal == "exceptional" else [goal])
    ]
    if policy.list_exchange.enabled and "transplants" in order:
        # With the total fixed, serving those who have no list exchange leaves the most list exchanges.
        counts = [place for place, name in enumerate(order) if name in ("exceptional", "transplants")]
        order.insert(max(counts) + 1, "without_list_exchange")
    if policy.exchanges.repair:
        # Tested arcs must cost no transplant, nor any points that the policy puts before transplants.
        counted = next(
            (place for place, name in enumerate(order) if name.endswith("transplants")), len(order)
        )
        points = [
            place
            for place, name in enumerate(order)
            if place > counted and (name.endswith(("points", "uk_score")) or name in policy.scores)
        ]
        order.insert(points[0] if points else len(order), "tested_arcs")
        order.insert(0, "kept_exchanges")
    return order


def ceilings(policy: Policy) -> list[str]:
    """The objectives whose maximum is also found with no regard to any other."""
    return ["transplants", *(tier_objectives(policy) if policy.is_matching else ["exceptional"])]


def counts_recipients(policy: Policy, objective: str) -> bool:
    return objective == "transplants" or objective in tier_objectives(policy)


def favors_owed(policy: Policy) -> bool:
    """Whether being owed a kidney counts for anything: by a tier that an objective heeds, or by a rule."""
    in_tier = any("owed_kidney" in tier for tier in policy.exceptional.tiers)
    by_rule = any(
        fact.name == "owed_kidney" for rule in policy.all_rules if any(rule.amounts) for fact in rule.facts
    )
    return by_rule or (in_tier and "exceptional" in in_order(policy))
