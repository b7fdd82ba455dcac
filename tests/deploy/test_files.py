import json
import re
import shlex

import pytest
import yaml

from rkhm_stream.cli import main
from rkhm_stream.settings.loading import load_settings
from tests.deploy.tools import DASHBOARD, DEPLOY, NODE_MODULES, ROOT, passes, run

RULES = DEPLOY / "prometheus" / "rules.yml"
ALERTMANAGER = DEPLOY / "alertmanager" / "alertmanager.yml"


def load(path):
    return next(yaml.safe_load_all((DEPLOY / path).read_text()))


def parse_command(arguments):
    name, *options = arguments
    return main.get_command(None, name).make_context(name, options).params


def test_prometheus_accepts_its_settings_and_the_rules_pass_their_tests():
    passes("promtool", "check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    passes("promtool", "test", "rules", RULES.with_name("rules.test.yml"))


def test_every_alert_has_a_test_and_a_row_with_its_severity_in_the_operations_page():
    rules = [rule for group in load(RULES)["groups"] for rule in group["rules"]]
    alerts = {rule["alert"]: rule["labels"]["severity"] for rule in rules if "alert" in rule}
    tested = re.findall(r'alertname="(\w+)"', RULES.with_name("rules.test.yml").read_text())
    page = (ROOT / "docs/operations.md").read_text()
    assert set(alerts) == set(tested)
    assert alerts == dict(re.findall(r"^\| `(Rkhm\w+)` \| (\w+)", page, re.M))


@pytest.mark.parametrize(("severity", "receiver"), [("critical", "pager"), ("warning", "tickets")])
def test_alertmanager_pages_for_critical_alerts_only(severity, receiver):
    passes("amtool", "check-config", ALERTMANAGER)
    routes = ["config", "routes", "test", f"--config.file={ALERTMANAGER}"]
    assert passes("amtool", *routes, f"severity={severity}").strip() == receiver


def test_the_dockerfile_is_clean_copies_what_exists_and_drops_root():
    passes("hadolint", DEPLOY / "Dockerfile")
    text = (DEPLOY / "Dockerfile").read_text()
    sources = [
        name for line in re.findall(r"^COPY (\w.*) \S+$", text, re.M) for name in line.split()
    ]
    assert sources
    assert all((ROOT / name).exists() for name in sources)
    assert int(re.findall(r"^USER (\d+)", text, re.M)[-1]) > 0


def test_the_compose_file_is_valid_and_opens_ports_on_loopback_only():
    passes("docker-compose", "--file", DEPLOY / "compose.yml", "--profile", "demo", "config", "-q")
    services = load("compose.yml")["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    volumes = [entry.split(":")[0] for service in services for entry in service.get("volumes", [])]
    assert all((DEPLOY / path).is_dir() for path in volumes if path.startswith("."))


def test_the_manifests_fit_the_schema_of_kubernetes():
    report = passes("kubernetes-validate", "--strict", *(DEPLOY / "kubernetes").glob("*.yml"))
    assert report.count("passed") == 4


def test_the_command_takes_the_arguments_that_the_deployments_give_it():
    services = load("compose.yml")["services"]
    pod = load("kubernetes/deployment.yml")["spec"]["template"]["spec"]
    commands = [shlex.split(services[name]["command"]) for name in ("rkhm-stream", "demo")]
    for arguments in [*commands, pod["containers"][0]["args"]]:
        assert "kafka:" in str(parse_command(arguments)["brokers"])


def test_the_settings_in_the_config_map_load_with_and_without_their_login(tmp_path):
    text = load("kubernetes/settings.yml")["data"]["settings.yml"]
    path = tmp_path / "settings.yml"
    path.write_text(text)
    assert load_settings(path, []).service.log_format == "json"
    path.write_text(re.sub(r"^# ", "", text[text.index("# kafka:") :], flags=re.M))
    assert load_settings(path, []).kafka.client["security_protocol"] == "SASL_SSL"


SCHEMA_CHECK = """
import type * as grafana from "@grafana/schema";
import type * as bargauge from "PANELS/bargauge/panelcfg/x/types.gen";
import type * as stat from "PANELS/stat/panelcfg/x/types.gen";
import type * as table from "PANELS/table/panelcfg/x/types.gen";
import type * as timeseries from "PANELS/timeseries/panelcfg/x/types.gen";

// JSON spells an enum as its value.
type Json<T> = T extends string ? `${T}` : T extends object ? { [K in keyof T]: Json<T[K]> } : T;
// The schema leaves these two open for each data source to extend.
type Query = { refId: string; expr: string };
type Annotation = grafana.AnnotationQuery<Query> & { titleFormat: string };
type Dashboard = Omit<grafana.Dashboard, "annotations"> & { annotations: { list: Annotation[] } };
"""


def check_schema(dashboard, folder):
    """Type-check a dashboard, its panels' options and their field settings."""
    values = [("Dashboard", dashboard)]
    for panel in dashboard["panels"]:
        if "options" in panel:
            values.append((f"Partial<{panel['type']}.Options>", panel["options"]))
        if custom := panel.get("fieldConfig", {}).get("defaults", {}).get("custom"):
            values.append((f"{panel['type']}.FieldConfig", custom))
    schema = NODE_MODULES / "@grafana/schema/dist/types"
    source = SCHEMA_CHECK.replace("@grafana/schema", f"{schema}/index")
    source = source.replace("PANELS", f"{schema}/raw/composable")
    for number, (kind, value) in enumerate(values):
        source += f"const value{number}: Json<{kind}> = {json.dumps(value, indent=1)};\n"
    (folder / "dashboard.ts").write_text(source)
    return run("tsc", "--noEmit", "--skipLibCheck", "--lib", "es2020", folder / "dashboard.ts")


def test_the_dashboard_fits_the_schema_of_grafana(tmp_path):
    result = check_schema(json.loads(DASHBOARD.read_text()), tmp_path)
    assert result.returncode == 0, result.stdout


def test_the_schema_check_sees_a_misspelt_key_and_a_wrong_option(tmp_path):
    text = DASHBOARD.read_text().replace('"maxPerRow"', '"maxInRow"').replace('"dashed"', '"dots"')
    result = check_schema(json.loads(text), tmp_path)
    assert "maxInRow" in result.stdout
    assert '"dots"' in result.stdout
