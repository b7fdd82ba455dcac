"""Shows one broker as a cluster of three, whose nodes and leaders can fail.

It is a model, and no Kafka: every node relays to the one broker, and refuses the partitions that
it does not lead.
"""

import os
import socketserver
import struct
import threading
from contextlib import ExitStack, suppress

import pytest
from kafka.errors import LeaderNotAvailableError, NotLeaderForPartitionError
from kafka.protocol.admin import CreateTopicsRequest, CreateTopicsResponse
from kafka.protocol.consumer import FetchRequest, FetchResponse
from kafka.protocol.metadata import FindCoordinatorResponse, MetadataResponse
from kafka.protocol.producer import ProduceRequest, ProduceResponse

from tests.kafka.relay import port_of, receive, relaying, send

HOST, NODES, NO_LEADER = "127.0.0.1", (1, 2, 3), -1
PRODUCE, FETCH, METADATA, FIND_COORDINATOR, JOIN_GROUP, CREATE_TOPICS = 0, 1, 3, 10, 11, 19


class Proxy(ExitStack):
    """A test changes the attributes at any time. A partition is a pair of topic and number."""

    def __init__(self, broker):
        super().__init__()
        if os.environ.get("RKHM_TEST_BROKERS"):
            pytest.skip("the proxy stands before a broker on this machine only")
        self.broker_port = port_of(broker)
        self.silent, self.hanging_up, self.unlisted = set(), set(), set()  # nodes
        self.leaders = {}  # by partition; any other goes to `default_leader`
        self.default_leader = lambda topic, number: 1
        self.write_errors = {}  # by partition
        self.replicas = {}  # by topic
        self.refuse_topic = lambda topic: None  # gives an error for a request to create it
        self.on_join = lambda: None
        self.created, self.joins, self.fetch_sessions = {}, 0, 0
        self.ports = {node: self._listen(node) for node in NODES}

    def addresses(self, *nodes):
        return ",".join(f"{HOST}:{self.ports[node]}" for node in nodes or NODES)

    def leader(self, topic, number):
        return self.leaders.get((topic, number)) or self.default_leader(topic, number)

    def answer(self, node, request, ask):
        api, version = struct.unpack_from(">hh", request)
        edit = {
            PRODUCE: self._produce,
            FETCH: self._fetch,
            METADATA: self._metadata,
            FIND_COORDINATOR: self._coordinator,
            CREATE_TOPICS: self._create,
        }.get(api)
        return _encoded(edit(node, request, version, ask), version) if edit else ask(request)

    def _listen(self, node):
        server = self.enter_context(_Node((HOST, 0), _Relay))
        server.proxy, server.node = self, node
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self.callback(server.shutdown)
        return server.server_address[1]

    def _listed(self):
        return [node for node in NODES if node not in self.unlisted]

    def _metadata(self, _node, request, version, ask):
        answer = MetadataResponse.decode(ask(request), version=version, header=True)
        broker = MetadataResponse.MetadataResponseBroker
        answer.brokers = [broker(node, HOST, self.ports[node], None) for node in self._listed()]
        answer.controller_id = self._listed()[0]
        for topic in answer.topics:
            for part in topic.partitions:
                part.leader_id = self.leader(topic.name, part.partition_index)
                part.error_code = LeaderNotAvailableError.errno * (part.leader_id == NO_LEADER)
                part.replica_nodes = list(NODES[: self.replicas.get(topic.name, 1)])
        return answer

    def _coordinator(self, _node, request, version, ask):
        answer = FindCoordinatorResponse.decode(ask(request), version=version, header=True)
        for found in answer.coordinators if version >= 4 else [answer]:
            found.node_id = self._listed()[0]
            found.port = self.ports[found.node_id]
        return answer

    def _fetch(self, node, request, version, ask):
        asked = FetchRequest.decode(request, version=version, header=True)
        self.fetch_sessions += asked.session_epoch == 0
        answer = FetchResponse.decode(ask(request), version=version, header=True)
        for topic in answer.responses:
            for part in topic.partitions:
                part.records = bytes(part.records or b"")
                if self.leader(topic.topic, part.partition_index) != node:
                    part.error_code, part.records = NotLeaderForPartitionError.errno, b""
        return answer

    def _produce(self, node, request, version, ask):
        asked, refused = ProduceRequest.decode(request, version=version, header=True), []
        response = ProduceResponse.TopicProduceResponse
        for topic in asked.topic_data:
            for part in list(topic.partition_data):
                part.records, name = bytes(part.records), (topic.name, part.index)
                leads = self.leader(*name) == node
                if error := self.write_errors.get(name) if leads else NotLeaderForPartitionError:
                    topic.partition_data.remove(part)
                    failure = response.PartitionProduceResponse(
                        index=part.index, error_code=error.errno
                    )
                    refused.append(response(name=topic.name, partition_responses=[failure]))
        asked.topic_data = [topic for topic in asked.topic_data if topic.partition_data]
        answer = ProduceResponse.decode(ask(_encoded(asked, version)), version=version, header=True)
        answer.responses = [*answer.responses, *refused]
        return answer

    def _create(self, _node, request, version, ask):
        asked, refused = CreateTopicsRequest.decode(request, version=version, header=True), []
        for topic in list(asked.topics):
            if error := self.refuse_topic(topic):
                asked.topics.remove(topic)
                result = CreateTopicsResponse.CreatableTopicResult
                refused.append(result(name=topic.name, error_code=error.errno))
            elif not asked.validate_only:
                self.created[topic.name] = {config.name for config in topic.configs}
                self.replicas[topic.name] = topic.replication_factor
            topic.replication_factor = 1
        answer = ask(_encoded(asked, version))
        answer = CreateTopicsResponse.decode(answer, version=version, header=True)
        answer.topics = [*answer.topics, *refused]
        return answer


class _Node(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, node = self.server.proxy, self.server.node
        with (
            suppress(OSError, struct.error),
            relaying(self.request, proxy.broker_port) as (client, ask),
        ):
            while (request := receive(client)) and node not in proxy.hanging_up:
                if int.from_bytes(request[:2]) == JOIN_GROUP:
                    proxy.joins += 1
                    proxy.on_join()
                if node in proxy.silent:
                    client.read()  # an answer that was skipped would put the later ones out of step
                    return
                send(client, proxy.answer(node, request, ask))


def _encoded(message, version):
    message._version = version  # decoding does not keep it
    return bytes(message.encode(header=True))
