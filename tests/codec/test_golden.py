"""Released files must decode to the same bits for ever. Never rewrite one: add another."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from mlplatform.codec import block
from mlplatform.codec.decoding import Archive
from mlplatform.io.ecgz import read_ecgz
from tests.codec import reference
from tests.codec.signals import golden_sources, prdn

GOLDEN = Path(__file__).parent / "golden"
DIGESTS = json.loads((GOLDEN / "digests.json").read_text())
SOURCES = golden_sources()


def digest(channels):
    return hashlib.sha256(np.where(np.isnan(channels), np.inf, channels).astype("<f8").tobytes()).hexdigest()


@pytest.mark.parametrize("name", SOURCES)
def test_a_golden_file_decodes_to_the_same_bits_and_to_its_source(name):
    (source, settings), restored = SOURCES[name], read_ecgz(GOLDEN / f"{name}.ecgz")
    assert digest(restored.samples.T) == DIGESTS[name]
    described = [(one.fs, one.channels, one.units, one.adc) for one in (source, restored)]
    assert described[0] == described[1]
    assert np.array_equal(np.isnan(restored.samples), np.isnan(source.samples))
    assert prdn(source.samples, restored.samples).max() <= settings.get("prdn", 25 if settings else 0)


@pytest.mark.parametrize("name", SOURCES)
def test_the_specification_is_enough_to_decode_it(name):
    fs, names, units, channels = reference.decode((GOLDEN / f"{name}.ecgz").read_bytes())
    source = SOURCES[name][0]
    assert (fs, tuple(names), tuple(units)) == (source.fs, source.channels, source.units)
    assert digest(channels) == DIGESTS[name]


def test_every_kind_of_block_has_a_golden_file():
    assert {block.unpack(Archive(file).payload(0))[0] for file in GOLDEN.glob("*.ecgz")} == set(block.Kind)
