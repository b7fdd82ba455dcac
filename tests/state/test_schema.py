import dataclasses

import pytest

from rkhm_stream.state.schema import FIELDS, SCHEMA, dump, load
from tests.monitor.streams import plant, watch

FROM_THE_SETTINGS = {"change_filter": {"columns", "rise", "fall"}}


@pytest.mark.parametrize("tag", SCHEMA)
def test_every_field_of_a_stored_class_is_stored(tag):
    kind = SCHEMA[tag][0]
    names = getattr(kind, "_fields", None) or [one.name for one in dataclasses.fields(kind)]
    assert set(FIELDS[tag].values()) == set(names) - FROM_THE_SETTINGS.get(tag, set())


def test_state_that_lacks_a_field_is_refused_and_gets_no_default():
    tree = dump(watch(plant(300)).monitor.snapshot())
    del tree["model"]["band"]
    with pytest.raises(ValueError, match=r"model\.band is missing"):
        load(tree)
