"""What is known about the public databases: which records are one person, their splits and their credit."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

_PHYSIONET = "PhysioNet (Goldberger et al., 2000), ODC-By 1.0"


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# de Chazal, O'Dwyer and Reilly, 2004. The four paced records are in neither.
DS1 = _names("101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230")
DS2 = _names("100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234")
_MITDB = DS1 | DS2 | _names("102 104 107 217")
_NIGHTS = "slp(?:01[ab]|02[ab]|03|04|14|16|32|37|41|45|48|59|60|61|66|67x)"


@dataclass(frozen=True, eq=False)
class Database:
    name: str
    record: str
    """A pattern for its records' names."""
    header: str
    """A pattern for the start of a header, after the record's name."""
    subject: Callable[[str], str]
    credit: str
    splits: Mapping[str, tuple[frozenset[str], frozenset[str]]] = field(default_factory=dict)

    def holds(self, file: Path) -> bool:
        """Whether ``file`` is the header of one of its records, by what it says as well as by its name."""
        if file.suffix != ".hea" or not re.fullmatch(self.record, file.stem) or not file.is_file():
            return False
        with file.open(encoding="latin-1") as header:
            lines = [line for line in header.read(4096).splitlines() if line and not line.startswith("#")]
        return re.match(rf"{file.stem} {self.header}", "\n".join(lines)) is not None


DATABASES = (
    Database(
        "mitdb",
        "|".join(sorted(_MITDB)),
        r"2 360(?:\.0)? 650000\b.*(?:\n\S+ 212 200\S* 11 1024 .* (?:MLII|V\d) *){2}",
        lambda record: "201" if record == "202" else record,
        f"MIT-BIH Arrhythmia Database (Moody and Mark, 2001), {_PHYSIONET}",
        {"ds1-ds2": (DS1, DS2)},
    ),
    Database(
        "slpdb",
        _NIGHTS,
        r"\d 250\b",
        lambda record: record[:5],
        f"MIT-BIH Polysomnographic Database (Ichimaru and Moody, 1999), {_PHYSIONET}",
    ),
    Database(
        "slpdb-excerpts",
        rf"{_NIGHTS}_e\d+",
        r"\d 250\b",
        lambda record: record[:5],
        "Excerpts of the MIT-BIH Polysomnographic Database (Ichimaru and Moody, 1999) from the "
        f"PhysioNet/CinC Challenge 2014 (Moody, Moody and Silva, 2014), {_PHYSIONET}",
    ),
)
DATABASE_NAMES = tuple(database.name for database in DATABASES)
