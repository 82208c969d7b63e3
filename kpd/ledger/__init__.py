"""The registry's people and offers over time. No other package works out who is held, owed or a bridge donor.

`kinds` declares the outcomes and events, and `record` enters them in the audit log. `fold` turns the log into
a state, `history` feeds it from a registry, and `state` freezes the result into a run. `screening` applies
that frozen state to the run's pool. See docs/ledger.md.
"""
