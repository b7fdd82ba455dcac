"""The topics that the service creates, on a cluster that has replicas and rules."""

from contextlib import closing

import pytest
from kafka.errors import (
    InvalidReplicationFactorError,
    PolicyViolationError,
    TopicAuthorizationFailedError,
)

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.provisioning import create_missing
from rkhm_stream.kafka.clients.topics import Topics
from rkhm_stream.settings.kafka import KafkaSettings
from tests.kafka.test_commands import run


@pytest.fixture
def create(site, proxy):
    proxy.replicas[site.topic] = 3
    with closing(Clients(proxy.addresses(1), KafkaSettings()).admin()) as admin:
        topics = Topics.of(site.target, KafkaSettings())
        yield lambda replication=None: create_missing(admin, topics, replication)


def test_topics_get_the_replication_of_the_input(site, proxy, create):
    create()
    assert {proxy.replicas[name] for name in (site.state, site.alerts, site.dead_letters)} == {3}
    assert proxy.created[site.state] == {"cleanup.policy", "segment.ms"}


def test_a_setting_overrules_it_and_check_then_warns(site, proxy, create):
    create(2)
    output = run("check", *site.options, "--brokers", proxy.addresses(1))
    assert f"warning  {site.state} has a replication factor of 2, and {site.topic} of 3" in output


def test_an_option_that_the_cluster_refuses_is_done_without(site, proxy, create):
    proxy.refuse_topic = lambda topic: len(topic.configs) > 1 and PolicyViolationError
    create()
    assert proxy.created[site.state] == {"cleanup.policy"}


def test_too_few_brokers_are_waited_for_unless_the_setting_asks_for_too_many(proxy, create):
    proxy.refuse_topic = lambda topic: InvalidReplicationFactorError
    with pytest.raises(Unreachable, match=r"need 3 replicas.*kafka\.replication_factor"):
        create()
    with pytest.raises(InputError, match="InvalidReplicationFactor"):
        create(5)


def test_where_topics_may_not_be_created_the_message_says_what_to_create(site, proxy, create):
    proxy.refuse_topic = lambda topic: TopicAuthorizationFailedError
    with pytest.raises(InputError) as refusal:
        create()
    assert f"{site.state} --partitions 2 --config cleanup.policy=compact" in str(refusal.value)
    assert f"{site.dead_letters} --partitions 1 --replication-factor 3" in str(refusal.value)
