"""Parses the commands and the data pack in a folder with mecha, for each game version that it knows."""

import json
import re
import sys
import zipfile
from importlib.resources import files
from pathlib import Path

from mecha import DiagnosticError, Mecha, StringParser
from mecha.utils import QuoteHelper

# From each version on: the protocol number whose commands it gets, and its data pack format.
RELEASES = {
    (1, 20): (763, 15),
    (1, 20, 2): (763, 18),
    (1, 20, 3): (765, 26),
    (1, 20, 5): (766, 41),
    (1, 21): (767, 48),
    (1, 21, 2): (768, 57),
    (1, 21, 4): (769, 61),
    (1, 21, 5): (770, 71),
    (1, 21, 6): (770, 80),
    (1, 21, 7): (770, 81),
    (1, 21, 9): (770, 88),
    (1, 21, 11): (770, 94),
    (26, 1): (770, 101),
    (26, 2): (770, 107),
    (26, 3): (777, 121),
}
# mecha knows no registries, so lines that differ only in these are one to it.
SAME_TO_MECHA = [
    (re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"), "ffffffff-ffff-ffff-ffff-ffffffffffff"),
    (re.compile(r"type=minecraft:\w+"), "type=minecraft:cow"),
    (re.compile(r"\[I;[-\d,]+\]"), "[I;1,2,3,-4]"),
]


def versions():
    names = (re.fullmatch(r"(\d+(?:_\d+)+)\.json", file.name) for file in files("mecha.resources").iterdir())
    known = (tuple(map(int, name[1].split("_"))) for name in names if name)
    return sorted(version for version in known if version >= (1, 20, 1))


def commands(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    for pattern, stand_in in SAME_TO_MECHA:
        lines = [pattern.sub(stand_in, line) for line in lines]
    return set(lines)


def pack_lines(pack, pack_format):
    """Those of the functions that a server with this format loads."""
    overlays = json.loads(pack.read("pack.mcmeta"))["overlays"]["entries"]
    own = [entry["directory"] + "/" for entry in overlays if entry["formats"][0] <= pack_format <= entry["formats"][1]]
    names = [
        name for name in pack.namelist() if name.startswith(tuple(own or ["data/"])) and name.endswith(".mcfunction")
    ]
    assert names and bool(own) == (pack_format > 15), f"the pack has no functions for format {pack_format}"
    lines = (line for name in names for line in pack.read(name).decode().splitlines())
    return {line for line in lines if line and not line.startswith("#")}


def complaint(mecha, line):
    try:
        mecha.parse(line, using="command")
    except DiagnosticError as error:
        return str(error).splitlines()[-1]
    return None


def is_probe(line):
    """A probe is meant to fail where a server lacks what it asks about."""
    return "tickwarden:probe" in line or line.startswith("minecraft:")


def main(folder):
    pack = zipfile.ZipFile(folder / "tickwarden.zip")
    passed, failed, probes, parsed_probes = 0, 0, set(), set()
    for version in versions():
        name = ".".join(map(str, version))
        protocol, pack_format = RELEASES[max(first for first in RELEASES if first <= version)]
        mecha = Mecha(version=name)
        # Brigadier's StringReader takes an escaped backslash in a quoted string, which mecha's phrase lacks.
        mecha.spec.parsers["phrase"] = StringParser("phrase", QuoteHelper(escape_sequences={"\\\\": "\\"}))
        assert complaint(mecha, 'kill @s[name="\\n"]'), "mecha takes any escape"
        assert complaint(mecha, "data merge entity @s {Health:}"), "mecha takes anything"
        assert bool(complaint(mecha, "tick query")) == (version < (1, 20, 3)), "mecha does not tell versions apart"
        lines = commands(folder / f"{protocol}.mcfunction") | pack_lines(pack, pack_format)
        for line in sorted(lines):
            if is_probe(line):
                # Bukkit's namespace is not the game's.
                probe = re.sub(r"(^|run )minecraft:", r"\1", line)
                probes.add(probe)
                if probe not in parsed_probes and not complaint(mecha, probe):
                    parsed_probes.add(probe)
            elif error := complaint(mecha, line):
                print(f"{name}: {line}\n  {error}")
                failed += 1
            else:
                passed += 1
        print(f"{name}: {len(lines)} lines", flush=True)
    for probe in sorted(probes - parsed_probes):
        print(f"parses in no version: {probe}")
    failed += len(probes - parsed_probes)
    print(f"mecha: {passed + len(parsed_probes)} passed, {failed} failed")
    return failed == 0


if __name__ == "__main__":
    sys.exit(0 if main(Path(sys.argv[1])) else 1)
