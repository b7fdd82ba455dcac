"""Settings of the Kafka side."""

from rkhm_stream.settings.section import Section


class KafkaSettings(Section, frozen=True):
    results_topic: str | None = None
