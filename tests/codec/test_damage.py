import json
import os
import subprocess
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mlplatform.codec import block, container
from mlplatform.codec.decoding import Archive
from mlplatform.codec.encoding import Encoder
from mlplatform.codec.settings import Settings
from mlplatform.errors import DataWarning, InputError
from mlplatform.io.ecgz import read_ecgz
from tests.codec.signals import heart

SOURCE = heart(900, 100.0)


@pytest.fixture(scope="module")
def pieces():
    """One for each of three blocks of 30,000 samples."""
    return list(Encoder(SOURCE, Settings()))


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]


def salvaged(data):
    return Archive(data, salvage=True).read(0, SOURCE.n_samples, [0])


def without(lost):
    expected = SOURCE.samples.reshape(3, -1).copy()
    expected[lost] = np.nan
    return expected.reshape(-1, 1)


@pytest.mark.parametrize(
    "harm",
    [
        lambda piece: flipped(piece, 0),
        lambda piece: flipped(piece, 3),
        lambda piece: flipped(piece, 5000),
        lambda piece: piece[:100] + piece[200:],
        lambda piece: piece[:100] + b"\xec\x5a" * 50 + piece[100:],
        lambda piece: bytes(len(piece)),
        lambda piece: b"",
        lambda piece: list(Encoder(SOURCE.replace(channels=["other"]), Settings()))[1],
    ],
    ids=["sync", "length", "payload", "dropped", "added", "zeroed", "absent", "foreign"],
)
def test_damage_is_named_and_costs_only_its_own_block(pieces, harm):
    data = pieces[0] + harm(pieces[1]) + pieces[2]
    with pytest.raises(InputError, match=r"block 2 \(300.0 to 600.0 s\) of 3 .*--salvage"):
        Archive(data).read(0, SOURCE.n_samples, [0])
    assert np.array_equal(salvaged(data), without([1]), equal_nan=True)
    assert np.array_equal(Archive(data).read(60_000, 61_000, [0]), SOURCE.samples[60_000:61_000])


def test_a_cut_file_keeps_its_whole_blocks(pieces):
    assert np.array_equal(salvaged(pieces[0] + pieces[1][:-1]), without([1, 2]), equal_nan=True)


def test_a_damaged_header_is_replaced_by_its_copy(pieces):
    with pytest.warns(DataWarning, match="copy at its end"):
        assert np.array_equal(salvaged(flipped(b"".join(pieces), 9)), SOURCE.samples)


def test_no_changed_byte_goes_unnoticed():
    data = b"".join(Encoder(heart(2), Settings(ratio=4)))
    for at in range(len(data)):
        with pytest.raises(InputError):
            Archive(flipped(data, at)).read(0, 500, [0])


def test_a_range_decodes_only_its_own_blocks(pieces, monkeypatch):
    decoded, decode = [], block.decode
    monkeypatch.setattr(block, "decode", lambda *given: decoded.append(1) or decode(*given))
    assert np.array_equal(Archive(b"".join(pieces)).read(59_990, 60_010, [0]), SOURCE.samples[59_990:60_010])
    assert len(decoded) == 2


def test_a_newer_version_asks_for_an_upgrade():
    start = b"ECGZ\x02\x01?"
    with pytest.raises(InputError, match=r"version 2 .*Upgrade"):
        Archive(start + zlib.crc32(start).to_bytes(4, "little"))


@pytest.mark.parametrize(
    ("claim", "cause"),
    [
        ({"block_length": 2**21 + 1}, "2,097,152 values"),
        ({"block_length": 0}, "2,097,152 values"),
        ({"n_samples": 2**50}, "1,048,576 blocks"),
        ({"n_samples": 2**40, "block_length": 2**21}, "limits are"),
        ({"fs": float("nan")}, "sampling rate"),
        ({"primary": 1}, "channels"),
    ],
)
def test_a_header_cannot_claim_more_than_the_limits(pieces, tmp_path, claim, cause):
    (tmp_path / "a.ecgz").write_bytes(replace(Archive(pieces[0]).header, **claim).packed)
    with pytest.raises(InputError, match=cause):
        read_ecgz(tmp_path / "a.ecgz")


def test_floats_are_not_inflated_past_their_block(pieces):
    header = replace(Archive(pieces[0]).header, n_samples=10, block_length=10).packed
    payload = block.pack(block.Kind.FLOATS, b"", zlib.compress(bytes(10_000_000)))
    with pytest.raises(InputError, match="block 1"):
        Archive(header + container.frame(container.seed_of(header), 0, payload)).read(0, 10, [0])


def test_mutated_files_are_decoded_or_refused_with_bounds_checks_on(tmp_path):
    # Compiled code is cached without regard to this setting, so it needs a cache of its own.
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, Path(__file__).with_name("mutating.py"), "240"]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert outcomes["bounds_checked"]
    for part in ("header", "payload", "field"):
        assert min(outcomes[f"{part} decoded"], outcomes[f"{part} refused"]) >= 20, outcomes
