"""Known tables in random shapes, languages and encodings; and damaged files. Each case follows from its seed."""

import csv
import gzip
import io
import random
import tomllib
import zipfile
from itertools import pairwise, product
from pathlib import Path

import pytest

from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.io.read import read_tidy

WORDS = "region year sex age female male total population mx thousands unit source closed open encoding"
LANGUAGES = [
    dict(zip(WORDS.split(), words.split("|"), strict=True))
    for words in (
        "region|year|sex|age|female|male|total|population|mx|thousands|unit|Source:|{}-{}|{}+|utf-8",
        "Country|Year|Sex|Age group|Females|Males|Total|Population|Death rate|thousands|Unit|Note:|{} to {} years"
        "|{} and over|cp1252",
        "地区|年 份|性 别|年   龄|女|男|合  计|人 口 数|死亡率|千人|单位|注：|{}～{}岁|{}岁及以上|gbk",
        "地區|年度|性別|年齡|女|男|總計|人口數|死亡率|千人|單位|資料來源：|{}-{}歲|{}歲以上|cp950",
        "都道府県|年次|男女別|年齢|女|男|総数|人口|死亡率|千人|単位|資料：|{}～{}歳|{}歳以上|cp932",
        "행정구역|시점|성별|연령별|여자|남자|계|인구수|사망률|천명|단위|출처:|{} - {}세|{}세 이상|cp949",
        "Land|Jahr|Geschlecht|Alter|weiblich|männlich|Insgesamt|Bevölkerung|Sterbeziffer|Tausend|Einheit|Quelle:"
        "|{} bis {} Jahre|{} Jahre und mehr|cp1252",
        "Pays|Année|Sexe|Âge|Femmes|Hommes|Ensemble|Population|Taux de mortalité|milliers|Unité|Champ :"
        "|de {} à {} ans|{} ans ou plus|cp1252",
        "País|Año|Sexo|Edad|Mujeres|Hombres|Total|Población|Tasa de mortalidad|miles|Unidad|Fuente:|De {} a {} años"
        "|{} y más años|cp1252",
        "Região|Ano|Sexo|Idade|Mulheres|Homens|Total|População|Taxa de mortalidade|milhares|Unidade|Fonte:"
        "|{} a {} anos|{} anos ou mais|cp1252",
        "Territorio|Anno|Sesso|Età|femmine|maschi|totale|popolazione|tasso di mortalità|migliaia|Unità|Fonte:"
        "|{}-{} anni|{} anni e più|cp1252",
    )
]
# Words that the reader does not know. A table with one of them may be refused, but never misread.
STRANGE = {"female": "Naiset", "male": "Miehet", "total": "Yhteensa", "open": "{} ja yli", "age": "Ika"}
STARTS = [[0, 1, 2, 3], [0, 1, 5, 10, 15], [60, 65, 70, 80]]
KEYS = ["region", "year", "sex", "age"]


def age_labels(starts, words):
    closed = [str(a) if b == a + 1 else words["closed"].format(a, b - 1) for a, b in pairwise(starts)]
    return [*closed, words["open"].format(starts[-1])]


def random_table(draw):
    """Rows of cells, their language, their kind, the tidy rows that they stand for, and whether all words are known."""
    words, starts = dict(draw.choice(LANGUAGES)), draw.choice(STARTS)
    if strange := draw.choice([*STRANGE, *[None] * 15]):
        words[strange] = STRANGE[strange]
    measure = draw.choice(["population", "population", "mx"])
    ours = {"region": ["France", "Japan"], "year": [2010, 2020], "sex": ["female", "male"]}
    ours["age"] = age_labels(starts, LANGUAGES[0])
    theirs = ours | {"sex": [words["female"], words["male"]], "age": age_labels(starts, words)}
    cells = {
        cell: draw.randrange(200, 10 ** draw.randint(3, 5)) for cell in product(*(range(len(ours[k])) for k in KEYS))
    }
    unit = draw.choice(["", "", "title", "heading", "column"]) if measure == "population" else ""
    size = 1e-6 if measure == "mx" else 1
    cells = {cell: count + 5000 * (measure == "mx") for cell, count in cells.items()}
    expected = [
        (*(ours[key][i] for key, i in zip(KEYS, cell, strict=True)), round(count * size * (1000 if unit else 1), 9))
        for cell, count in cells.items()
    ]
    for axis in (2, 3) if measure == "population" and draw.random() < 0.5 else ():
        key = KEYS[axis]
        for cell, count in list(cells.items()):
            whole = (*cell[:axis], len(theirs[key]), *cell[axis + 1 :])
            cells[whole] = cells.get(whole, 0) + count
        theirs[key] = [*theirs[key], words["total"]]
    order = draw.sample(KEYS, 4)
    across, section = order[: draw.randint(0, 2)], [order[2]] * (order[2] != "age" and draw.random() < 0.2)
    down = [key for key in order if key not in (*across, *section)]
    columns = list(product(*(range(len(theirs[key])) for key in across)))
    merged, joined, coded = (draw.random() < 0.3 for _ in range(3))
    joined &= set(across) != {"region", "age"}
    named = words[measure] + f" ({words['thousands']})" * (unit == "heading")
    stub = [words[key] for key in down] + [words["unit"]] * (unit == "column")
    rows = [[named if across else "T3"], [f"{words['unit']}: {words['thousands']}"] * (unit == "title"), []]
    if not across:
        rows.append([*stub, named])
    elif joined:
        rows.append(
            stub + [" ".join(str(theirs[k][i]) for k, i in zip(across, column, strict=True)) for column in columns]
        )
    for level, key in enumerate(across * (not joined)):
        corner = stub if level == (0 if merged else len(across) - 1) else [""] * len(stub)
        rows.append(
            corner + ["" if merged and any(each[level + 1 :]) else theirs[key][each[level]] for each in columns]
        )
    header = len(rows)
    for row in product(*(range(len(theirs[key])) for key in (*section, *down))):
        if section and not any(row[1:]):
            rows.append([theirs[section[0]][row[0]]])
        at = dict(zip([*section, *down], row, strict=True))
        labels = [
            "" if merged and any(at[k] for k in down[i + 1 :]) else theirs[key][at[key]] for i, key in enumerate(down)
        ]
        places = [at | dict(zip(across, column, strict=True)) for column in columns]
        values = [round(cells[tuple(place[key] for key in KEYS)] * size, 6) for place in places]
        rows.append(labels + [words["thousands"]] * (unit == "column") + values)
    if coded and not across and not section:
        rows[header - 1 :] = [["age_id" if not i else 100 + i % 3, *row] for i, row in enumerate(rows[header - 1 :])]
    elif not merged and not section and draw.random() < 0.2:
        rows.insert(header, rows[header])
    rows += [[], [f"{words['source']} 1 2 3"], ["1", "A note of some length."]] * (draw.random() < 0.5)
    return rows, words, "mortality" if measure == "mx" else "population", expected, not strange


def saved(rows, words, draw):
    """The rows as a workbook, or as text in some encoding and perhaps an archive."""
    separator = draw.choice([",", ";", "\t", "workbook"])
    if separator == "workbook":
        return {"Sheet1": rows}
    if separator == ";":
        rows = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    data = text.getvalue().encode(draw.choice(["utf-8", "utf-16", words["encoding"], words["encoding"]]))
    if draw.random() < 0.8:
        return data
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", data)
        archive.writestr("citation.txt", "Made up")
    return packed.getvalue()


def runs(short, long):
    return pytest.mark.parametrize("seeds", [range(short), pytest.param(range(short, long), marks=pytest.mark.slow)])


@runs(30, 1500)
def test_a_table_is_read_right_or_refused(read, seeds):
    refused = []
    for seed in seeds:
        draw = random.Random(seed)
        rows, words, kind, expected, familiar = random_table(draw)
        try:
            assert read(saved(rows, words, draw), kind) == expected, seed
        except InputError:
            refused += [seed] * familiar
    assert len(refused) <= 0.02 * len(seeds), refused


def damaged(data, draw):
    for _ in range(draw.randint(1, 3)):
        at, lines = draw.randrange(len(data) + 1), data.splitlines(keepends=True)
        draw.shuffle(lines)
        word = draw.choice(
            [b",", b";", b"\n", b'"', b"\0", b"-", b"Total", b"9" * 400, b"1e999", b"\xff", b"#", b"(1-2)"]
        )
        data = draw.choice(
            [
                data[:at],
                data[at:],
                data[:at] + data[at + draw.randint(1, 40) :],
                data[:at] + word + data[at:],
                data[:at] + word + data[at + 1 :],
                data[:at] + draw.randbytes(3) + data[at + 3 :],
                data[:at] + data,
                b"".join(lines),
            ]
        )
    return data


@runs(40, 2000)
def test_a_damaged_file_is_read_or_refused_by_name(file, seeds):
    layouts = tomllib.loads(Path(__file__).with_name("publishers.toml").read_text(encoding="utf-8")).values()
    samples = [(each["text"].encode(), each["kind"]) for each in layouts]
    samples += [(gzip.compress(text, mtime=0), kind) for text, kind in samples[:3]]
    samples += [(path.read_bytes(), None) for path in sorted(Path(__file__).with_name("cases").iterdir())]
    for seed in seeds:
        draw = random.Random(seed)
        data, kind = draw.choice(samples)
        kind = kind or draw.choice(["population", "mortality", "prevalence", "fertility", "migration", "transitions"])
        path = file(damaged(data, draw))
        try:
            with collect_notes():
                read_tidy(path, kind)
        except InputError as error:
            assert path.name in str(error), seed
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
