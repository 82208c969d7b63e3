"""The registry's people and offers over time. No other package works out who is held, owed or a bridge donor.

`kinds` declares the outcomes and events, and `entries` reads them from the log. `fold` is a pure function
from those to the state: `names` says whom an entry means, `availability` who is out, and `offers` what
became of each offer. `history` feeds it from a registry, `admission` says what may be added, and `state`
freezes the result into a run. See docs/ledger.md.
"""
