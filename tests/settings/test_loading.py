import re
import unicodedata

import pytest

from rkhm_stream.errors import InputError
from rkhm_stream.settings import Settings
from rkhm_stream.settings.input import listed
from rkhm_stream.settings.loading import load_settings, settings_from
from rkhm_stream.settings.monitor import VariableSettings

FILE = """\
# a comment
model:
  lags: 5
variables:
  "*": {direction: rise}
  Größe.m³:
    min_change: 1e-3
"""


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        path = tmp_path / "plant.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path, overrides)

    return load


def overridden(*overrides):
    return load_settings(None, overrides)


@pytest.mark.parametrize("text", ["", "# nothing\n", "---\n", "{}", "model:\nvariables:\n"])
def test_an_empty_file_gives_the_defaults(load, text):
    assert load(text) == Settings()


def test_the_last_override_wins_and_leaves_the_rest_of_the_file(load):
    settings = load(FILE, "model.lags=6", "model.lags=7", "variables.*.counter=yes")
    assert settings.model.lags == 7
    assert list(settings.variables.items()) == [
        ("*", VariableSettings(direction="rise", counter=True)),
        ("Größe.m³", VariableSettings(min_change=0.001)),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    assert load(FILE.replace("\n", "\r\n").encode(encoding)) == load(FILE)


def test_a_name_with_its_accents_apart_reads_the_same(load):
    assert load(unicodedata.normalize("NFD", FILE)) == load(FILE)


def test_dotted_keys_and_a_dict_mean_what_nested_keys_do(load):
    dotted = {
        "model.lags": 5,
        "variables.*.direction": "rise",
        "variables.Größe.m³.min_change": 1e-3,
    }
    assert load("".join(f"{key}: {value}\n" for key, value in dotted.items())) == load(FILE)
    assert settings_from(dotted) == load(FILE)


@pytest.mark.parametrize("name", ["cpu.usage", "disk.*", "cpu{cpu=cpu0}", "007", "a.direction"])
def test_a_variables_name_is_kept_whole(load, name):
    expected = {name: VariableSettings(direction="fall")}
    assert overridden(f"variables.{name}.direction=fall").variables == expected
    assert load(f"variables:\n  {name}:\n    direction: Fall\n").variables == expected


@pytest.mark.parametrize("text", ["007", "no", "1.50", "1e3", "null", "12:30", "2024-05-01", "a=b"])
def test_text_stays_the_text_that_was_typed(load, text):
    for settings in (
        load(f"input:\n  default_system: {text}\n"),
        overridden(f"input.default_system={text}"),
    ):
        assert settings.input.default_system == text


def test_client_options_become_numbers_only_where_no_text_is_lost(load):
    settings = load(
        "kafka:\n  client: {a: 30000, b: false, c: 007, d: '12', e: no, f: 1.50}\n",
        "kafka.client.g=x=#y==",
    )
    expected = {
        "a": 30000,
        "b": False,
        "c": "007",
        "d": "12",
        "e": "no",
        "f": "1.50",
        "g": "x=#y==",
    }
    assert settings.kafka.client == expected


def test_a_list_is_read_in_each_of_its_spellings(load):
    for settings in (
        load("input:\n  missing: [-200, NULL]"),
        load("input:\n  missing:\n  - -200\n  - NULL"),
        overridden("input.missing=-200, NULL"),
        overridden("input.missing=[-200, NULL]"),
    ):
        assert listed(settings.input.missing) == ("-200", "NULL")
    assert listed(load("input: {time: 'Date, local'}").input.time) == ("Date, local",)


def test_an_empty_override_turns_an_optional_setting_off(load):
    assert load("kafka: {results_topic: t}", "kafka.results_topic=").kafka.results_topic is None


def test_anchors_share_options_and_a_groups_own_key_wins(load):
    text = "variables:\n  a: &up {direction: rise, counter: on}\n  b: {counter: off, <<: *up}\n"
    assert load(text).variables["b"] == VariableSettings(direction="rise", counter=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model:\n  lag: 3", ':2: unknown setting "model.lag". Did you mean "model.lags"?'),
        ("\nmodle:\n  lags: 3", ':2: unknown setting "modle". Did you mean "model"?'),
        ("model:\nlags: 3", ':2: unknown setting "lags". Did you mean "model.lags"?'),
        ("variables:\n  a.b:\n    directon: rise", 'Did you mean "variables.a.b.direction"?'),
        ("model:\n  zzz: 1", "Choose from kind, preset, lags"),
        ("model:\n  lags: 3\n  lags: 4", ':3: "lags" is given twice, first at '),
        ("model: {lags: 3}\nmodel: {kind: paper}", ':2: "model" is given twice'),
        ("model: {lags: 3}\nmodel.lags: 4", ":2: model.lags is given twice"),
        ("model:\n  lags: 2.5", ':2: model.lags must be a whole number, not "2.5"'),
        ("model:\n  lags: -1\n  kind: paper", ":2: model.lags: expected a value >= 0"),
        ("model:\n  lags:", ":2: model.lags has no value"),
        ("model:\n  kind: papr", ":2: model.kind must be one of interaction, paper"),
        ("model:\n  timezone: Mars\n  lags: 1", ':2: model: timezone "Mars" is not known'),
        ("alerts:\n  sensitivity: 1,5", ":2: alerts.sensitivity must be a number such as 1.5"),
        ("variables:\n  a: {min_change: inf}", ":2: variables.a.min_change must be a number"),
        ("variables:\n  a: rise", ":2: variables.a is a group of settings"),
        ("input:\n  missing: -200,0", ":2: input.missing holds a comma"),
        ("variables:\n  *.rate: {counter: yes}", ":2: not valid YAML: a name or value that starts"),
        ("model:\n  lags:\xa03\n  kind: paper", "holds a no-break space"),
        ("model:\n\tlags: 3", ":2: not valid YAML: it holds a tab"),
        ("model: {lags: 3\n\n\n", ":1: not valid YAML"),
        ("model.lags=3", ':1: expected settings as "key: value" lines'),
        ("model: {}\n---\nalerts: {}", ":3: a second YAML document"),
        ("model: !!python/object:os.system {}", ':1: the value of "model" starts with "!"'),
        ("model: " + "[" * 2000, "nested too deeply"),
        ("model: &a {<<: *a}", "nested too deeply"),
        ("\n# Größe".encode("cp1252"), ":2: is not UTF-8"),
        (b"\x00\x01", ":1: holds a control character"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load(text)
    assert "plant.yaml:" in str(refusal.value)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.lags", "expected KEY=VALUE"),
        ("modle.kind=paper", 'Did you mean "model.kind"?'),
        ("model.lags.x=1", 'unknown setting "model.lags.x"'),
        ("model=", "model is a group of settings"),
        ("input.missing=[a, [b]]", "takes single values"),
        ("input.missing=['a]", "not a valid list"),
    ],
)
def test_a_bad_override_is_refused_with_the_cause(override, message):
    with pytest.raises(InputError, match=f"^--set: .*{re.escape(message)}"):
        overridden(override)


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(InputError, match=re.escape(f"{path}: can't read")):
            load_settings(path, ())


@pytest.mark.parametrize(
    "arguments",
    [
        *(
            [f"kafka:\n  client:\n    sasl_plain_password:{value}\n"]
            for value in (
                " *hunter2",
                " !hunter2",
                ' "hunter2',
                " [hunter2",
                " {hunter2}",
                "hunter2",
            )
        ),
        ["kafka:\n  clients: {sasl_plain_password: hunter2}"],
        ["kafka: {sasl_plain_password:hunter2}"],
        ["kafka:\n  checkpoint_seconds: 5\n    password hunter2"],
        ["", "kafka.client.sasl_plain_password:hunter2"],
        ["", "kafka.client.sasl_plain_password:hunter2=="],
        ["", "kafka.sasl_plain_password=hunter2"],
        ["", "kafka.client=hunter2"],
    ],
)
def test_no_error_repeats_a_secret(load, arguments):
    with pytest.raises(InputError) as refusal:
        load(*arguments)
    assert "hunter" not in str(refusal.value)
