"""Feed the reader damaged files: `python -m benchmarks.fuzz_reader [--seconds 600] [--seed 0]`.

Anything but a dataset or a `JobError` is a finding, and so is a slow read. Each kind of finding is saved once.
"""

import argparse
import faulthandler
import gzip
import io
import json
import random
import re
import sys
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from tempfile import mkdtemp
from time import perf_counter

import pyarrow as pa

from optimiser import Dataset, JobError, read_dataset
from service.api.schemas import DatasetSummary
from tests.support.files import DAYS, parquet, samples, zipped
from tests.support.public_data import DATA

SLOW_SECONDS = 3
HUNG_SECONDS = 60
TOKENS = [
    *(
        "NaN",
        "null",
        "-",
        "#N/A",
        "#REF!",
        "inf",
        "-inf",
        "1e999",
        "1e-999",
        "0",
        "-0",
        "-1",
        "-99.99",
        "1,234",
    ),
    *("1.234,5", "1.2.3", "5%", "$5", "(5)", "0x10", "١٢٣", "²", "İ", "ß", '"', '""', "'", ",", ";", "|"),
    *("0000-00-00", "9999-12-31", "0001-01-01", "2024-02-30", "01/02/03", "13/13/2024", "20240101", "202401"),
    *("45292", "1704067200000", "2024-W01", "2024-01-01T23:59:60+25:00", "1-Jan-24", "Q1", "{", "[", "]"),
    *("Date", "Ticker", "Close", "Open", "Price", "Dividends", "Volume", "Symbol", "sep=;"),
    *("", " ", "\t", "\n", "\r", "\0", "\ufeff", "\u00a0", "\u2028", "Adj Close", "9" * 400, "A" * 5000),
]
VALUES = [None, True, 0, -1, 1.5, 1e308, 10**400, float("nan"), "\ud800", [], {}, [[]], [{}], {"a": {}}]
OVERRIDES = {
    "kind": ["returns"],
    "date_format": ["dmy", "mdy", "ymd", "excel", "%d/%m/%Y", "%Y%m", "%", "%d%d", "%Q", "YYYY", "(", "%s"],
    "decimal": [".", ","],
    "encoding": ["utf-8", "utf-16", "utf-32", "cp1250", "utf-7", "cp037", "rot13", "idna", "none"],
    "separator": [",", ";", "tab", "space", "1", "\\", "é", "."],
    "sheet": ["1", "3", "0", "Prices", "-x"],
    "price_column": ["Close", "Open", "date", "NA", "(", "3"],
    "ticker_column": ["ticker", "date", "NA", "1", "2", "("],
    "date_column": ["date", "Ticker", "1", "2", "99", "("],
    "gap_values": ["0", "C,10.1", "-99,99", ",", "1e999", "date"],
    "percent": [True, False],
}
ARROW_COLUMNS = [
    pa.nulls(3),
    pa.array([True, False, None]),
    pa.array([b"\xff", b"", None]),
    pa.array([[1], [], None]),
    pa.array(["A", None, "B"]).dictionary_encode(),
    pa.array([2**63, 0, 1], pa.uint64()),
    pa.array([float("inf"), float("nan"), -0.0]),
    pa.array([1.5, 2.5, None]).cast(pa.float16()),
    pa.array([1, 2, 3], pa.decimal128(9, 2)),
    pa.array([1, 2, 3], pa.duration("s")),
    pa.array([1, 2, 3], pa.time32("s")),
    pa.array([2**31 - 1, -(2**31), None], pa.date32()),
    *(pa.array([2**62, -1, None], pa.timestamp("us", zone)) for zone in (None, "+09:00", "No/Where")),
    pa.array(DAYS),
]


def mutate_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 8))):
        at, size = rng.randrange(len(content) + 1), rng.choice((1, 1, 2, 4, 40))
        piece = content[at : at + size]
        content[at : at + size] = rng.choice((b"", piece * 2, b"\xff" * size, *[rng.randbytes(size)] * 3))
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content)


def mutate_text(content, rng):
    lines = [re.split(r"([,;\t|])", line) for line in content.decode("latin-1").split("\n")]
    for _ in range(rng.choice((1, 1, 2, 5))):
        token = rng.choice(TOKENS).encode().decode("latin-1")
        row = min(rng.randrange(len(lines)), rng.choice((0, 2, 99, 99)))
        column = rng.randrange(len(lines[row]) // 2 + 1) * 2
        match rng.randrange(8):
            case 0:
                lines[row:row] = [list(lines[row]) for _ in range(rng.choice((1, 300)))]
            case 1:
                lines = lines[:row] + lines[row + 1 :] or [[""]]
            case 2:
                lines = [[*line[:column], token, *line[column + 1 :]] for line in lines]
            case 3:
                lines = [line[: column + 2] + line[column:] for line in lines]
            case 4:
                lines = [line[:column] + line[column + 2 :] for line in lines]
            case 5:
                columns = zip(*(line[::2] for line in lines), strict=False)
                lines = [re.split("(,)", ",".join(cells)) for cells in columns] or [[""]]
            case _:
                lines[row][column : column + 1] = [token]
    return "\n".join(map("".join, lines)).encode("latin-1")


def mutate_node(node, rng):
    if not node or not isinstance(node, list | dict) or rng.random() < 0.15:
        return rng.choice(rng.choice((VALUES, TOKENS)))
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if rng.random() < 0.7:
        node[key] = mutate_node(node[key], rng)
    elif (removed := node.pop(key)) and isinstance(node, dict):
        node[rng.choice([*TOKENS, "\ud800"])] = removed
    return node


def mutate_member(content, rng):
    """Inside the archive, where a checksum cannot catch it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice([name for name in members if re.search(r"sheet\d|workbook|styles|Strings|csv", name)])
    if spots := list(re.finditer(rb'(?<=")[\w.]+(?=")|(?<=>)[^<]+', members[name])):
        spot = rng.choice(spots)
        token = rng.choice([*TOKENS, "XFD1048576", "ZZ9000", "4294967295", "e", "s", "d"]).encode()
        members[name] = members[name][: spot.start()] + token + members[name][spot.end() :]
    else:
        members[name] = mutate_text(members[name], rng)
    return zipped(members)


def mutate(name, content, rng):
    if rng.random() < 0.3 or name.endswith((".xls", ".gz")):
        return mutate_bytes(content, rng)
    if name.endswith((".zip", ".xlsx")):
        return mutate_member(content, rng)
    if name.endswith(".parquet"):
        columns = {rng.choice(TOKENS): rng.choice(ARROW_COLUMNS) for _ in range(rng.randrange(3))}
        return parquet({"date": DAYS, "A": [1.5, 2.5, 2.0]} | columns, rng.choice([None, "date", *columns]))
    if name.endswith(".json") and name != "lines.json":
        return json.dumps(mutate_node(json.loads(content), rng)).encode()
    return mutate_text(content, rng)


def make_case(seeds, rng):
    files = [(name, mutate(name, seeds[name], rng)) for name in rng.sample(list(seeds), 1)]
    if rng.random() < 0.1:
        files.append(rng.choice(list(seeds.items())))
    if rng.random() < 0.05:
        files = [("all.zip", zipped({f"{name}.gz": gzip.compress(content) for name, content in files}))]
    return files, {name: rng.choice(values) for name, values in OVERRIDES.items() if rng.random() < 0.06}


def outcome_of(files, overrides):
    """`dataset`, `refused`, or the finding."""
    started = perf_counter()
    try:
        dataset = read_dataset(*files, **overrides)
        assert Dataset.from_bytes(dataset.to_bytes()).id == dataset.id
        json.dumps(dataset.read_as, ensure_ascii=False, allow_nan=False).encode()
        DatasetSummary.model_validate(dataset, from_attributes=True).model_dump_json()
        outcome = "dataset"
    except JobError as error:
        outcome = "refused" if len(error.detail) < 3000 else f"long message: {error.detail[-40:]}"
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = [
            each for each in frames if "site-packages" not in each.filename and "reading" in each.filename
        ]
        place = (frame or frames)[-1]
        outcome = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    return f"slow: {files[0][0]}" if perf_counter() - started > SLOW_SECONDS else outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    seeds = samples()
    for path in sorted([*DATA.glob("exports/*"), *DATA.parent.glob("cases/files/*.csv")]):
        seeds[path.name] = b"\n".join(path.read_bytes().split(b"\n")[:30])
    rng, counts, folder = random.Random(arguments.seed), Counter(), Path(mkdtemp(prefix="fuzz-reader-"))
    print(f"Findings go to {folder}. After a crash or a hang, its case is in last.txt.", flush=True)
    deadline = perf_counter() + arguments.seconds
    while perf_counter() < deadline:
        case = make_case(seeds, rng)
        (folder / "last.txt").write_text(ascii(case))
        faulthandler.dump_traceback_later(HUNG_SECONDS, exit=True)
        outcome = outcome_of(*case)
        if outcome not in (*counts, "dataset", "refused"):
            saved = (folder / "last.txt").rename(folder / f"{counts.total()}.txt")
            print(f"{outcome} ({saved.name})", flush=True)
        counts[outcome] += 1
    datasets, refusals = counts.pop("dataset", 0), counts.pop("refused", 0)
    print(f"{datasets:,} datasets, {refusals:,} refusals, {counts.total():,} findings")
    sys.exit(bool(counts))


if __name__ == "__main__":
    main()
