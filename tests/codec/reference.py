"""A decoder of sound files in plain Python, which follows docs/ecgz.md and shares no code with the package."""

import io
import math
import struct
import zlib
from collections import defaultdict
from itertools import accumulate, product

EDGES = (1, 2, 3, 5, 7, 10, 14, 19, 26, 35, 47, 63, 85, 115, 160, 230, 350, 600, 1100, 2048)
NEXT = ((0, 2), (5, 7), (1, 3), (6, 4), (2, 0), (4, 6), (3, 1), (7, 5))


def ceil(a, b):
    return -(-a // b)


def clip(x, a, b):
    return min(max(x, a), b)


def near(values, at):
    return values[clip(at, 0, len(values) - 1)]


def scale(code):
    return (256 + (code & 255)) * 2.0 ** ((code >> 8) - 8)


def varint(file):
    byte = file.read(1)[0]
    return byte if byte < 128 else byte - 128 + 128 * varint(file)


def number(file):
    return float(code - 1) if (code := varint(file)) else struct.unpack("<d", file.read(8))[0]


def decode(data):
    """The rate, the names, the units, and a list of values for each channel."""
    file = io.BytesIO(data)
    assert file.read(5) == b"ECGZ\x01"
    body = io.BytesIO(file.read(varint(file)))
    seed = zlib.crc32(data[: file.tell()])
    assert file.read(4) == struct.pack("<I", seed)
    fs, length, block_length, width, _ = number(body), *(varint(body) for _ in range(4))
    names, units, grids = [], [], []
    for _ in range(width):
        names.append(body.read(varint(body)).decode())
        flags = body.read(1)[0]
        units.append(body.read(varint(body)).decode() if flags & 1 else units[-1])
        grids.append((number(body), number(body), varint(body) >> 7) if flags & 2 else grids[-1])
    channels = [[] for _ in names]
    for at, first in enumerate(range(0, length, block_length)):
        start = file.tell()
        assert (file.read(2), varint(file)) == (b"\xec\x5a", at)
        payload = file.read(varint(file))
        assert struct.pack("<I", zlib.crc32(data[start : file.tell()], seed)) == file.read(4)
        for channel, more in zip(
            channels, block(payload, min(block_length, length - first), grids), strict=True
        ):
            channel += more
    return fs, names, units, channels


def context():
    return defaultdict(lambda: [1 << 21, 2])


class Code:
    def __init__(self, coded, raw):
        self.rest, self.raw, self.shared = iter(coded[4:] + bytes(4)), raw, context()
        self.low, self.high, self.value = 0, 2**32 - 1, int.from_bytes(coded[:4].ljust(4, b"\0"), "big")

    def bit(self, cell):
        p, d = cell
        middle = self.low + (((self.high - self.low) * ((p >> 6) | 1)) >> 16)
        one = self.value <= middle
        self.low, self.high = (self.low, middle) if one else (middle + 1, self.high)
        cell[:] = p + (2**22 - 1 - p) // d if one else p - p // d, min(d + 1, 512)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = (self.low & 0xFFFFFF) << 8, (self.high & 0xFFFFFF) << 8 | 255
            self.value = (self.value & 0xFFFFFF) << 8 | next(self.rest)
        return one

    def integer(self, cells, signs=None):
        if not self.bit(cells[0]):
            return 0
        negative, e, v = self.bit((cells if signs is None else signs)[1]), 0, 1
        while e < 39 and self.bit(cells[2 + 5 * e]):
            e += 1
        for _ in range(e):
            v = 2 * v + self.bit(cells[2 + 5 * e + min(v, 4)])
        return -v if negative else v

    def field(self):
        return self.integer(self.shared)

    def fields(self, count):
        return [self.field() for _ in range(count)]

    def list(self, count):
        cells = context()
        return [self.integer(cells) for _ in range(count)]

    def series(self, count):
        k = self.field()
        return list(accumulate(self.list(count), lambda before, v: v + ((k * before + 4) >> 3)))


def block(payload, n, grids):
    file = io.BytesIO(payload)
    r, kind = divmod(varint(file), 8)
    code = Code(payload[file.tell() : len(payload) - r], payload[len(payload) - r :])
    if kind == 0:
        planes, count = zlib.decompress(code.raw), n * len(grids)
        values = [struct.unpack("<d", planes[at::count])[0] for at in range(count)]
        return [values[at : at + n] for at in range(0, count, n)]
    channels = [(code.field(), code.field(), list(accumulate(code.list(2 * code.field())))) for _ in grids]
    m, x = sum(spread > 0 for _, spread, _ in channels), []
    if m and kind == 1:
        x = predicted_counts(code, m, n)
    elif m:
        sizes = [(code.field(), scale(32 * code.field())) for _ in range(m)]
        leads = {2: templates, 3: frames, 4: cubes}[kind](code, m, n)
        x = [[round(v * s) + centre for v in lead] for lead, (centre, s) in zip(leads, sizes, strict=True)]
    result = []
    for (low, spread, edges), (gain, baseline, conversion) in zip(channels, grids, strict=True):
        counts = x.pop(0) if spread else [0] * n
        result.append([physical(clip(v, 0, spread) + low, gain, baseline, conversion) for v in counts])
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            result[-1][start:stop] = [math.nan] * (stop - start)
    return result


def physical(count, gain, baseline, conversion):
    v = (count - baseline) / gain
    single = struct.unpack("f", struct.pack("f", v))[0]
    return (v, v / 1000, v * 1000, v / 1000000, (count - baseline) * gain, single)[conversion]


def predicted_counts(code, m, n):
    levels, changes = ([defaultdict(int) for _ in range(m)] for _ in range(2))
    shared, miss = defaultdict(context), [0] * (n + 1)
    for lead in range(m):
        derived = code.field()
        palette = [] if derived else list(accumulate(code.list(code.field())))
        order, references = code.field(), code.fields(code.field())
        width, shift, constant = code.fields(3)
        thresholds = code.fields(code.field())
        terms = [(lead, -back) for back in range(1, order + 1)]
        terms += [(lead - r, ahead) for r in references for ahead in range(-width, width + 1)]
        weights = [code.fields(len(terms)) for _ in range(len(thresholds) + 1)]
        tracks, contexts = (levels, defaultdict(context)) if derived else (changes, shared)
        quick, slow, t = 0, 0, tracks[lead]
        for i in range(n):
            slope = abs(t[i - 1] + t[i - 2]) + abs(t[i - 2] + t[i - 3] + t[i - 4])
            regime = sum(threshold <= slope for threshold in thresholds)
            total = (constant + 2) << (shift - 2)
            total += sum(w * tracks[row][i + at] for w, (row, at) in zip(weights[regime], terms, strict=True))
            predicted, c = clip(total >> shift, -(2**35), 2**35), (total >> (shift - 2)) & 3
            if not derived:
                e, size = ((quick + slow + ((slow * (miss[i] + miss[i + 1])) >> 6) + 16 * slope) >> 3) + 8, 0
                while e >= 16:
                    e, size = e >> 1, size + 4
                size += (e - 8) >> 1
                c = min(4 * size + (c if size < 16 else regime), 511)
            t[i] = clip(predicted + code.integer(contexts[c]), -(2**35), 2**35)
            if not derived:
                a = abs(t[i] - predicted) << 8
                miss[i] = min(16 * a // (slow + 16), 256)
                quick, slow = quick + ((a - quick) >> 1), slow + ((a - slow) >> 4)
        if not derived:
            for i, place in enumerate(accumulate(t[i] for i in range(n))):
                levels[lead][i] = palette[place] if palette else place
    return [[track[i] for i in range(n)] for track in levels]


def depth(length, k):
    return next(levels for levels in range(64) if ceil(length, 2**levels) <= k)


def bands(length, levels):
    ends = [ceil(length, 2 ** (levels - b)) for b in range(levels + 1)]
    return list(zip([0, *ends], ends, strict=False))


def inverse(values, levels):
    values, g = list(values), 1.149604398860241
    for start, stop in bands(len(values), levels)[1:]:
        if start < stop:
            even, odd = [v / g for v in values[:start]], [v * g for v in values[start:stop]]
            for a, b in ((-0.443506852043971, -0.882911075530934), (0.052980118572961, 1.586134342059924)):
                even = [v + (near(odd, i - 1) + near(odd, i)) * a for i, v in enumerate(even)]
                odd = [v + (even[i] + near(even, i + 1)) * b for i, v in enumerate(odd)]
            values[:stop:2], values[1:stop:2] = even, odd
    return values


def size(values, at):
    return min(abs(near(values, at)), 4096)


def phase(i, v, beats):
    time = ((2 * i + 1) << v) >> 1
    k = next((k for k in range(len(beats) - 1) if time < (beats[k] + beats[k + 1]) >> 1), -1)
    return clip(((time - beats[k]) >> v) + 32, 0, 63) if beats else 0


def multiples(code, contexts, phases, parent, above):
    state = last = second = recent = 0
    signs, usual, seen, own = 4, [0] * 64, [0] * 64, []
    for i, h in enumerate(phases):
        a = 8 * last + 2 * second + ((8 * recent + 22 * (usual[h] if seen[h] else recent)) >> 8)
        if parent:
            a += 4 * size(parent, i >> 1) + 2 * size(parent, min(i >> 1, len(parent) - 1) + 2 * (i & 1) - 1)
        if above:
            a += 6 * size(above, i) + 2 * size(above, i + 1)
        index = code.integer(contexts[2 * sum(edge <= a for edge in EDGES) + (state & 1)], contexts[signs])
        sign = (index > 0) - (index < 0)
        own.append(2 * index - sign * (state & 1))
        state, second, last, signs = NEXT[state][index & 1], last, size(own, i), signs % 3 * 3 + sign + 1
        recent += ((last << 8) - recent) >> 4
        usual[h] += ((last << 8) - usual[h]) >> min((seen[h] + 1) >> 1, 4)
        seen[h] += 1
    return own


def subbands(code, rows, length, step, beats=()):
    levels, rotations = depth(length, 8), [[]]
    parts = bands(length, levels)
    for _ in parts:
        c = code.field() if 2 <= rows <= 32 else 0
        rotations.append([code.fields(rows - k) for k in range(c - 1)] if c else rotations[-1])
    q, contexts, flags = [[0] * length for _ in range(rows)], defaultdict(context), context()
    for b, (start, stop) in enumerate(parts):
        for cells in contexts.values():
            cells.pop(1, None)
        above = []
        for row in q:
            parent = row[slice(*parts[b - 1])] if b > 1 else []
            if code.bit(flags[2 * bool(above) + any(parent)]):
                phases = [phase(i, min(levels + 1 - b, levels), beats) for i in range(stop - start)]
                row[start:stop] = above = multiples(code, contexts, phases, parent, above)
            else:
                above = []
    columns = [[v * step for v in column] for column in zip(*q, strict=True)]
    for (start, stop), vectors in zip(parts, rotations[1:], strict=True):
        for y, k in product(columns[start:stop], reversed(range(len(vectors)))):
            along = 0.0
            for j, w in enumerate(vectors[k]):
                along += w * y[k + j]
            along /= sum(w * w for w in vectors[k])
            y[k:] = [v - 2 * w * along for v, w in zip(y[k:], vectors[k], strict=True)]
    return [inverse(row, levels) for row in zip(*columns, strict=True)]


def sine(p):
    h = (2048 - (p & 4095)) / 2048
    r = 4 * h * (1 - abs(h))
    return r * (0.775 + 0.225 * abs(r))


def templates(code, m, n):
    x, beats, coarse = [[0.0] * n for _ in range(m)], [], scale(code.field())
    if count := code.field():
        typical, n_shapes = code.fields(2)
        beats, classes = list(accumulate(v + typical for v in code.series(count))), code.list(count)
        shapes = []
        for _ in range(n_shapes):
            of_class, offset, length, unit = code.fields(4)
            starts = [beat + offset for beat, own in zip(beats, classes, strict=True) if own == of_class]
            shapes.append(
                (length, starts, [amount * scale(64 * unit) for amount in code.series(len(starts))])
            )
        samples, first = subbands(code, m, sum(shape[0] for shape in shapes), coarse), 0
        for length, starts, gains in shapes:
            for (start, gain), lead, i in product(zip(starts, gains, strict=True), range(m), range(length)):
                if 0 <= start + i < n:
                    x[lead][start + i] += gain * samples[lead][first + i]
            first += length
    for _ in range(code.field()):
        pitch, span = code.fields(2)
        knots = [
            [v / math.sqrt(span / 2) for v in row] for row in subbands(code, 2 * m, ceil(n, span) + 1, coarse)
        ]
        for lead, i in product(range(m), range(n)):
            k, p = i // span, (i * pitch) >> 8
            a, b = (
                (row[k + 1] - row[k]) * (i % span / span) + row[k] for row in knots[2 * lead : 2 * lead + 2]
            )
            x[lead][i] += a * sine(p) + b * sine(p + 1024)
    rest = subbands(code, m, n, scale(code.field()), beats)
    return [[a + b for a, b in zip(*rows, strict=True)] for rows in zip(x, rest, strict=True)]


def spiht(code, shape, levels):
    """The values in row-major order."""
    top, bits = code.field(), (byte >> place & 1 for byte in code.raw for place in range(7, -1, -1))
    value, children, points, found = (
        dict.fromkeys(product(*map(range, shape)), 0.0),
        defaultdict(list),
        [],
        [],
    )
    limits = [ceil(length, 2**level) for length, level in zip(shape[1:], levels, strict=True)]
    for node in value:
        is_root = all(at < limit for at, limit in zip(node[1:], limits, strict=True))
        (points if is_root else children[(node[0], *(at // 2 for at in node[1:]))]).append(node)
    sets = [(node, "A") for node in points if children[node]]

    def test(node, threshold):
        if next(bits):
            value[node] = (-1.5 if next(bits) else 1.5) * threshold
        (found if value[node] else points).append(node)

    try:
        for threshold in (2.0 ** (top - plane) for plane in range(40)):
            old, waiting, points[:], staying = list(found), list(points), [], []
            for node in waiting:
                test(node, threshold)
            for node, kind in sets:
                if not next(bits):
                    staying.append((node, kind))
                elif kind == "A":
                    for child in children[node]:
                        test(child, threshold)
                    sets += [(node, "B")] if any(children[child] for child in children[node]) else []
                else:
                    sets += [(child, "A") for child in children[node] if children[child]]
            sets = staying
            for node in old:
                value[node] += math.copysign(threshold / 2, value[node]) * (1 if next(bits) else -1)
    except StopIteration:
        pass
    return list(value.values())


def split(values, length):
    return [values[at : at + length] for at in range(0, len(values), length)]


def frames(code, m, n):
    f = min(n, 1024)
    joined = [v for row in split(spiht(code, (m * ceil(n, f), f), (6,)), f) for v in inverse(row, 6)]
    return [lead[:n] for lead in split(joined, f * ceil(n, f))]


def inverse_down(rows, levels):
    return [
        list(row)
        for row in zip(*(inverse(column, levels) for column in zip(*rows, strict=True)), strict=True)
    ]


def cubes(code, m, n):
    scenario, length, count = code.fields(3)
    n_cubes = ceil(count, 128)
    height, durations, deep = ceil(count, n_cubes), list(accumulate(code.list(count))), code.field()
    coarse = subbands(code, m, ceil(n, 2**deep), scale(code.field()))
    baseline = [inverse(row + [0.0] * (n - len(row)), deep) for row in coarse]
    arrangements = []
    for _ in range(n_cubes):
        left, centroids = list(range(height)), None
        order = [left.pop(place) for place in code.list(height)] if scenario >= 2 else left
        if scenario == 3:
            sizes, step = code.fields(3), scale(code.field())
            rows = [inverse([v * step for v in row], 5) for row in split(code.list(m * 3 * length), length)]
            centroids = [[own[c] for c in range(3) for _ in range(sizes[c])] for own in split(rows, 3)]
        arrangements.append((order, centroids))
    if scenario:
        values = spiht(code, (n_cubes, m, height, length), (depth(m, 1), 5, 5))
    else:
        values = spiht(code, (n_cubes * m, height, length), (5, 5))
    joined = [[] for _ in range(m)]
    for cube, (order, centroids) in zip(split(split(values, height * length), m), arrangements, strict=True):
        for lead, flat in enumerate(inverse_down(cube, depth(m, 1)) if scenario else cube):
            rows = split(flat, length)
            for v in range(4, -1, -1):
                corner = [row[: ceil(length, 2**v)] for row in rows[: ceil(height, 2**v)]]
                for row, part in zip(rows, inverse_down(corner, 1), strict=False):
                    row[: len(part)] = inverse(part, 1)
            if centroids:
                rows = [list(map(float.__add__, *pair)) for pair in zip(rows, centroids[lead], strict=True)]
            joined[lead] += [v for k in range(height) for v in rows[order.index(k)]]
    places = [
        (k * length + j * length // d, j * length % d / d) for k, d in enumerate(durations) for j in range(d)
    ]
    return [
        [interpolate(z, *place) + v for place, v in zip(places, under, strict=True)]
        for z, under in zip((z[: count * length] for z in joined), baseline, strict=True)
    ]


def interpolate(z, whole, fraction):
    total = 0.0
    for tap in range(-3, 5):
        weight = divisor = 1
        for other in range(-3, 5):
            if other != tap:
                weight, divisor = weight * (fraction - other), divisor * (tap - other)
        total += weight / divisor * near(z, whole + tap)
    return total
