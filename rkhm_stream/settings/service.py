"""Settings of the running service."""

from rkhm_stream.settings.section import Section


class ServiceSettings(Section, frozen=True):
    expire_seconds: float = 3600.0
