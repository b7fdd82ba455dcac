"""Every setting, with its default."""

from msgspec import field
from msgspec.structs import force_setattr, replace

from rkhm_stream.settings.input import InputSettings
from rkhm_stream.settings.kafka import KafkaSettings
from rkhm_stream.settings.monitor import AlertSettings, ModelSettings, VariableSettings, options_for
from rkhm_stream.settings.prometheus import PrometheusSettings
from rkhm_stream.settings.section import Section
from rkhm_stream.settings.service import ServiceSettings


class Settings(Section, frozen=True):
    model: ModelSettings = field(default_factory=ModelSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    variables: dict[str, VariableSettings] = field(default_factory=dict)
    input: InputSettings = field(default_factory=InputSettings)
    prometheus: PrometheusSettings = field(default_factory=PrometheusSettings)
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    service: ServiceSettings = field(default_factory=ServiceSettings)

    def __post_init__(self) -> None:
        if self.input.timezone is None:  # local times in a log are in the system's own zone
            force_setattr(self, "input", replace(self.input, timezone=self.model.timezone))

    def options_for(self, variables: tuple[str, ...]) -> list[VariableSettings]:
        if not self.variables:
            return [VariableSettings()] * len(variables)
        return [options_for(name, self.variables) for name in variables]
