"""Decodes seeded mutations of the golden files, and prints what became of them. Run with bounds checks on."""

import json
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from mlplatform.codec import block, container, entropy, spiht
from mlplatform.codec.decoding import Archive
from mlplatform.errors import DataWarning, InputError

EXTREMES = (0, 1, -1, 2, 16, 33, 255, 2048, 10_240, -10_240, 1 << 21, (1 << 40) - 1, 1 - (1 << 40))


def mutated(data, rng):
    data, at = bytearray(data), int(len(data) * rng.random() ** 3)
    match rng.integers(4):
        case 0:
            data[at] ^= 1 << rng.integers(8)
        case 1:
            data[at : at + rng.integers(4)] = rng.bytes(rng.integers(1, 9))
        case 2:
            del data[at:]
        case _:
            data[at:] = bytes([rng.choice([0, 255])]) * (len(data) - at)
    return bytes(data)


def sealed(body, payload):
    """A file whose checksums are right, so that the mutation reaches the decoder."""
    start = b"ECGZ\x01" + container.varint(len(body)) + body
    header = start + container._checksum(start)
    return header + container.frame(container.seed_of(header), 0, payload)


def with_one_field_changed(payload, header, rng):
    """Decode with one integer replaced as it is read: arithmetic coding makes that rare in mutated bytes."""
    original, calls, chosen = entropy.Stream._code, 0, int(150 * rng.random() ** 2)

    def code(stream, table, values):
        nonlocal calls
        original(stream, table, values)
        if calls == chosen and len(values):
            values[rng.integers(len(values))] = rng.choice([*EXTREMES, values[0] + 1, values[0] - 1])
        calls += 1

    entropy.Stream._code = code
    try:
        return block.decode(payload, header.block_length, header.grids)
    finally:
        entropy.Stream._code = original


def first_block(data):
    archive = Archive(data)
    values = archive.read(*archive.header.span(0), range(archive.shape[1]))
    assert values.size <= container.MOST_BLOCK_VALUES


def bounds_are_checked():
    try:
        spiht._link(np.array([5]), np.zeros(8, dtype=np.int64)[:1], np.zeros(1, dtype=np.int64))
    except IndexError:
        return True
    return False


def main(rounds):
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", DataWarning)
    outcomes = Counter(bounds_checked=bounds_are_checked())
    for file in sorted((Path(__file__).parent / "golden").glob("*.ecgz")):
        archive = Archive(file)
        body, payload = archive.header.packed[6:-4], archive.payload(0)
        for seed in range(rounds):
            rng = np.random.default_rng([seed, len(payload)])
            part = ("file", "header", "payload", "payload", "field", "field")[seed % 6]
            try:
                if part == "field":
                    with_one_field_changed(payload, archive.header, rng)
                elif part == "file":
                    first_block(mutated(file.read_bytes(), rng))
                elif part == "header":
                    first_block(sealed(mutated(body, rng), payload))
                else:
                    first_block(sealed(body, mutated(payload, rng)))
            except (InputError, entropy.MalformedError):
                outcomes[f"{part} refused"] += 1
            except Exception as error:
                error.add_note(f"{file.name}, {part}, seed {seed}")
                raise
            else:
                outcomes[f"{part} decoded"] += 1
    sys.stdout.write(json.dumps(outcomes))


if __name__ == "__main__":
    main(int(sys.argv[1]))
