"""One deployment for a test: its topics, its readings and its members."""

import json
import signal
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from collections import defaultdict

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from rkhm_stream.demo.broker import free_port
from rkhm_stream.kafka.clients.topics import Target
from rkhm_stream.kafka.service import run_service
from rkhm_stream.kafka.tasks.outputs import REJECT_REASONS
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.http import serve
from rkhm_stream.settings.loading import load_settings
from tests.brokers import unique, wait_for

COMMAND = [sys.executable, "-m", "rkhm_stream"]
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Site:
    def __init__(self, broker, folder, partitions=1):
        self.broker, self.folder = broker, folder
        self.topic, self.group = unique("readings"), unique("group")
        self.results, self.alerts = f"{self.group}.results", f"{self.group}.alerts"
        self.dead_letters, self.state = f"{self.group}.dead-letters", f"{self.group}.state"
        self.target = Target(broker.address, self.topic, self.group)
        self.options = ["--brokers", broker.address, "--topic", self.topic, "--group", self.group]
        self.members = []
        if partitions:
            self.create(self.topic, partitions)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for member in self.members:
            member.end()

    def admin(self):
        return KafkaAdminClient(bootstrap_servers=self.broker.address)

    def create(self, topic, partitions, **configs):
        with self.admin() as admin:
            shape = {"num_partitions": partitions, "configs": configs}
            admin.create_topics({topic: shape}, wait_for_metadata=True)

    def producer(self, **options):
        return KafkaProducer(bootstrap_servers=self.broker.address, **{"linger_ms": 20} | options)

    def send(self, readings, partition=None):
        records = [(r["system"].encode(), json.dumps(r).encode()) for r in readings]
        self.send_raw(records, partition)

    def send_raw(self, records, partition=None, topic=None):
        with self.producer(max_request_size=8 << 20) as producer:
            receipts = [
                producer.send(topic or self.topic, key=key, value=value, partition=partition)
                for key, value in records
            ]
            for receipt in receipts:
                receipt.get(60)

    def records(self, topic):
        """Everything that the topic holds now."""
        with self.admin() as admin:
            (facts,) = admin.describe_topics([topic])
        names = [TopicPartition(topic, p["partition_index"]) for p in facts["partitions"]]
        found = []
        if not names:
            return found
        address = self.broker.address
        with KafkaConsumer(bootstrap_servers=address, fetch_max_wait_ms=20) as consumer:
            consumer.assign(names)
            consumer.seek_to_beginning()
            while any(
                consumer.highwater(name) is None
                or consumer.position(name) < consumer.highwater(name)
                for name in names
            ):
                for records in consumer.poll(30, 100_000).values():
                    found += records
        return found

    def messages(self, topic):
        return [json.loads(record.value) for record in self.records(topic)]

    def await_messages(self, topic, count):
        def enough():
            messages = self.messages(topic)
            return len(messages) >= count and messages

        return wait_for(enough, f"{count} messages in {topic}")

    def committed(self):
        with self.admin() as admin:
            offsets = admin.list_group_offsets(self.group)[self.group]
        return sum(max(entry.offset, 0) for entry in offsets.values())

    def await_committed(self, count):
        wait_for(lambda: self.committed() == count, f"{count} records to be committed")

    def stored(self):
        """The state topic as compaction would leave it: each kind's keys and last records."""
        kinds = defaultdict(dict)
        for key, record in {r.key: r for r in self.records(self.state)}.items():
            if record.value is not None:
                kinds[key.split(b"/")[1].decode()][key] = record
        return kinds

    def start(self, *overrides, seed_state=None):
        """A member in a thread of this process."""
        settings = load_settings(None, [f"kafka.results_topic={self.results}", *overrides])
        self.members.append(ThreadMember(self.target, settings, seed_state))
        return self.members[-1]

    def start_two(self, *overrides):
        """One after the other: noida may answer neither of two joins that are 0.3 s apart."""
        return [self.start(*overrides).await_ready(), self.start(*overrides)]

    def spawn(self, *overrides, env=None, command=COMMAND):
        """A member as users run it."""
        overrides = [f"kafka.results_topic={self.results}", *overrides]
        options = self.options + [f"--set={override}" for override in overrides]
        log = self.folder / f"member-{len(self.members)}.log"
        self.members.append(ProcessMember(command, options, log, env))
        return self.members[-1]


class Member:
    def get(self, path):
        try:
            with DIRECT.open(f"http://127.0.0.1:{self.port}{path}", timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def is_ready(self):
        self.assert_running()
        return self.get("/-/ready")[0] == 200

    def await_ready(self):
        wait_for(self.is_ready, "the member to be ready")
        return self

    def samples(self, name, **labels):
        self.assert_running()
        return [
            sample
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def await_metric(self, name, value, **labels):
        wait_for(lambda: self.metric(name, **labels) == value, f"{name}{labels} to be {value}")

    def await_readings(self, count, **labels):
        self.await_metric("rkhm_readings_total", count, **labels)

    def systems(self):
        return {sample.labels["system"] for sample in self.samples("rkhm_readings_total")}


class ThreadMember(Member):
    def __init__(self, target, settings, seed_state):
        self.failure = None
        self._stop = threading.Event()
        fleet = Fleet(REJECT_REASONS)
        self._server = serve(fleet, "127.0.0.1", 0)
        self.port = self._server.port
        arguments = (target, settings, fleet, self._stop, seed_state)
        self._thread = threading.Thread(target=self._run, args=arguments, daemon=True)
        self._thread.start()

    def _run(self, *arguments):
        try:
            run_service(*arguments)
        except Exception as error:
            self.failure = error

    def assert_running(self):
        if self.failure:
            raise self.failure

    def await_failure(self):
        return wait_for(lambda: self.failure, "the member to fail")

    def stop(self):
        self.end()
        self.assert_running()

    def end(self):
        self._stop.set()
        self._thread.join(90)
        self._server.close()
        assert not self._thread.is_alive()


class ProcessMember(Member):
    def __init__(self, command, options, log, env):
        self.port, self.log = free_port(), log
        with log.open("wb") as output:
            command = [*command, "run", *options, "--listen", f"127.0.0.1:{self.port}"]
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=env)

    def assert_running(self):
        assert self.process.poll() is None, self.log.read_text()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(90) == 0, self.log.read_text()

    def end(self):
        self.process.kill()
        self.process.wait()
