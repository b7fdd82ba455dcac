"""The words for true and false."""

from __future__ import annotations

# As programs write them, and as spreadsheets do in German, French, Spanish and Italian.
BOOLEANS = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero"), 1.0)
BOOLEANS |= dict.fromkeys(("false", "falsch", "faux", "falso"), 0.0)
# These are booleans only where no number and no other state stands beside them.
SWITCHES = BOOLEANS | {"yes": 1.0, "no": 0.0, "on": 1.0, "off": 0.0}
NO_STATE = frozenset({"unknown", "unavailable", "offline"})
