"""Settings of the readers."""

from rkhm_stream.settings.section import Section


class InputSettings(Section, frozen=True):
    default_system: str = "default"
