"""The values that mean "no value"."""

from __future__ import annotations

from contextlib import suppress

from rkhm_stream.settings.input import InputSettings, listed

# What programs, spreadsheets and plant historians write in place of a number.
MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "?", "na", "n/a", "nan", "nat", "null", "none", "nil", "undefined"}
    | {"inf", "+inf", "-inf", "infinity", "-infinity", "∞", "-∞", "\\n", "missing", "no data"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "1.#qnan", "-1.#ind"}
    | {"bad", "bad input", "error", "i/o timeout", "comm fail", "shutdown", "pt created"}
)


class Missing:
    """The usual words, and whatever `input.missing` adds."""

    def __init__(self, settings: InputSettings) -> None:
        given = listed(settings.missing)
        self.words = MISSING_WORDS | {word.casefold() for word in given}
        self.numbers: set[float] = set()
        for word in given:
            with suppress(ValueError):
                self.numbers.add(float(word))

    def __contains__(self, text: str) -> bool:
        return text.strip().casefold() in self.words
