"""An instance as the solvers see it: a vertex for each recipient, then one for each non-directed donor."""

from dataclasses import dataclass

import numpy as np

from kpd import solvers
from kpd.instances.instance import Instance, Integers


@dataclass(frozen=True, eq=False)
class Pool:
    graph: solvers.Digraph
    scores: Integers
    """For each arc of the graph."""
    donor_vertex: Integers


def pool_of(instance: Instance, every_donor: bool) -> Pool:
    """Turn an instance into the solver's arrays.

    Unless `every_donor`, only the best of a recipient's donors is kept for each other recipient.
    """
    recipients = len(instance.recipients)
    own = instance.own_recipients()
    donor_vertex = np.where(own >= 0, own, recipients + np.cumsum(own < 0) - 1)
    vertices = recipients + int((own < 0).sum())
    source, target = donor_vertex[instance.arc_donor], instance.arc_recipient
    kept = np.arange(len(source))
    if not every_donor and len(instance.donors) > vertices:
        best_first = np.argsort(-instance.arc_score, kind="stable")
        kept = best_first[np.unique((source * vertices + target)[best_first], return_index=True)[1]]
    graph = solvers.Digraph(
        vertices, np.arange(vertices) >= recipients, source[kept], target[kept], instance.arc_donor[kept]
    )
    return Pool(graph, instance.arc_score[kept], donor_vertex)
