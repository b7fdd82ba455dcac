import base64
import json

from rkhm_stream.formats.limits import MAX_VARIABLES
from tests.brokers import wait_for
from tests.kafka.streams import START, plant

WIDE = {"time": START, "values": {f"v{n}": 1 for n in range(MAX_VARIABLES + 1)}}
BAD = [
    b"{not json",
    b'{"flow": \xff\xfe}',
    b"",
    None,
    b"null",
    b'{"a":' * 100_000 + b"1" + b"}" * 100_000,
    b'{"note": "' + b"\x01" * 900_000 + b'"}',
    json.dumps(WIDE).encode(),
    json.dumps({"system": "s" * 100_000, "values": {"flow": 1}}).encode(),
]


def test_bad_records_go_to_the_dead_letters_once_and_the_partition_moves_on(site):
    readings = plant("pump", 20)
    site.send(readings[:10])
    site.send_raw([(b"other", value) for value in BAD])
    site.send(readings[10:])
    member = site.start()
    member.await_readings(20)
    site.await_committed(20 + len(BAD))

    letters = site.messages(site.dead_letters)
    places = [(letter["topic"], letter["partition"], letter["offset"]) for letter in letters]
    assert places == [(site.topic, 0, 10 + n) for n in range(len(BAD))]
    assert all(letter["reason"] and letter["detail"] for letter in letters)
    assert letters[0]["value"] == "{not json"
    assert base64.b64decode(letters[1]["value_base64"]) == BAD[1]
    assert member.metric("rkhm_rejected_records_total") == len(BAD)


def test_a_huge_record_that_arrives_compressed_is_a_dead_letter(site):
    with site.producer(compression_type="gzip", max_request_size=8 << 20) as producer:
        producer.send(site.topic, b"1" * 5_000_000).get(60)
    site.send(plant("pump", 5))
    site.start().await_readings(5)

    (letter,) = site.await_messages(site.dead_letters, 1)
    assert (letter["reason"], letter["size"]) == ("too_large", 5_000_000)


def test_a_flood_of_system_names_is_refused_while_known_systems_go_on(site, caplog):
    known = plant("pump", 20)
    site.send(known[:10] + [plant(f"junk-{n}", 1)[0] for n in range(100)] + known[10:])
    member = site.start("service.max_systems=5")
    member.await_readings(20, system="pump")

    assert member.metric("rkhm_rejected_records_total", reason="too_many_systems") == 96
    assert len(member.systems()) <= 5
    assert caplog.text.count("service.max_systems") == 1


def test_names_that_came_once_make_room_again_and_page_nobody(site):
    site.send([plant(f"junk-{n}", 1)[0] for n in range(3)])
    quick = [f"service.{name}_seconds=0.3" for name in ("idle", "stale", "expire")]
    member = site.start("service.max_systems=3", *quick).await_ready()

    def admitted():
        site.send(plant("pump", 2))
        return "pump" in member.systems()

    wait_for(admitted, "room for a new system")
    assert not [alert for alert in site.messages(site.alerts) if "junk" in alert["system"]]


def test_a_result_too_large_to_send_is_counted_and_passed_over(site):
    wide = [
        {**reading, "values": {"v" * 900 + str(n): n for n in range(9)}}
        for reading in plant("wide", 2)
    ]
    site.send(wide + plant("pump", 5))
    member = site.start("kafka.client.max_request_size=8000")
    site.await_committed(7)

    assert member.metric("rkhm_rejected_records_total", reason="output_too_large") == 2
    assert len(site.messages(site.results)) == 5
