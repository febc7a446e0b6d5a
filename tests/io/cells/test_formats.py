"""Formats of statistical software, archives and code pages."""

import bz2
import lzma
import sys

import pandas as pd
import pytest
import rdata
from arro3.core import Array, DataType, Table
from arro3.io import write_parquet

TABLE = {"year": [2020, 2020], "sex": ["male", "male"], "age": ["0-59", "60+"], "population": [1.125, 3000.0]}
ROWS = [(2020, "male", "0-59", 1125), (2020, "male", "60+", 3e6)]


def test_parquet(read, refusal, tmp_path, monkeypatch):
    types = {int: DataType.int64(), str: DataType.string(), float: DataType.float64()}
    columns = {name: Array(cells, types[type(cells[0])]) for name, cells in TABLE.items()}
    write_parquet(Table.from_pydict(columns), path := tmp_path / "people.parquet")
    assert read(path, unit=1000) == ROWS
    assert "Parquet file cannot be read" in refusal(path.read_bytes()[:-30])
    monkeypatch.setitem(sys.modules, "arro3.io", None)
    assert "pip install arro3-io" in refusal(path)


def test_r_data(read, refusal, tmp_path):
    frame = pd.DataFrame(TABLE).astype({"sex": object, "age": object})
    rdata.write_rds(one := tmp_path / "people.rds", frame)
    rdata.write_rda(two := tmp_path / "people.rda", {"a": frame, "b": frame.assign(population=7)}, compression="xz")
    assert read(one, unit=1000) == read(two, unit=1000, sheet="a") == ROWS
    assert "--sheet a" in refusal(two, unit=1000)
    rdata.write_rds(one, [1, 2])
    assert "no data frame" in refusal(one)


@pytest.mark.parametrize("packer", [bz2, lzma])
def test_other_compressions(read, packer):
    assert read(packer.compress(pd.DataFrame(TABLE).to_csv(index=False).encode()), unit=1000) == ROWS


@pytest.mark.parametrize(
    ("content", "name"),
    [(b'{"version": "2.0",\n"class": "dataset"}', "JSON-stat"), (b"SQLite format 3\0", "SQLite"), (b"[{}]", "JSON")],
)
def test_a_format_that_is_not_read_is_named(refusal, content, name):
    assert name in refusal(content)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(["Москва", "Тверская область"], "cp1251"), (["さいたま", "つくば"], "cp932"), (["朝阳", "海淀"], "gbk")],
)
def test_a_code_page_is_found_from_names_alone(read, names, encoding):
    rows = read(("region,year,age,male\n" + "".join(f"{name},2020,0+,5\n" for name in names)).encode(encoding))
    assert [row[0] for row in rows] == names
    assert "not UTF-8" in read.notes
