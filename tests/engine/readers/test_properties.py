"""Seeded properties of the parsers."""

import numpy as np
import pandas as pd
import pytest

from cellfield.readers.formats.encodings import to_utf8
from cellfield.readers.parsing.table_files import read_table
from cellfield.readers.parsing.timing.times import parse_times
from fuzzing import TARGETS, attempt

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("target", TARGETS)
def test_any_input_gives_a_result_or_a_plain_refusal(target, tmp_path):
    for seed in range(60):
        attempt(target, seed, tmp_path)


@pytest.mark.parametrize("layout", ["%Y%m%d%H%M", "%d/%m/%Y %H:%M", "%b %d, %Y %I:%M %p", "%d%b%Y:%H:%M:%S"])
def test_written_times_read_back(layout):
    times = pd.Timestamp("1995") + pd.to_timedelta(
        np.random.default_rng(0).integers(2e7, size=300), unit="min"
    )
    assert list(parse_times(list(times.strftime(layout)), str).local) == list(times)


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_written_numbers_read_back(marks):
    numbers = np.random.default_rng(0).lognormal(7, 4, 300).round(2)
    texts = [f"{number:,.2f}".translate(str.maketrans(",.", marks)) for number in numbers]
    np.testing.assert_array_equal(read_table(pd.DataFrame({"a": texts})).numbers("a"), numbers)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("深圳", "gb18030"),
        ("小区名称,经度,纬度\n罗湖碶头𠮷村", "gb18030"),
        ("基地台名稱,經度,緯度\n臺北車站", "big5"),
        ("基地局,経度,緯度\nとうきょう駅", "cp932"),
        ("기지국,경도,위도\n서울특별시 강남구 역삼동", "cp949"),
        ("Сота,Долгота\nПЛОЩАДЬ Ленина", "cp1251"),
        ("Σταθμός,Αθήνα κέντρο", "cp1253"),
        ("Łódź,Białystok", "cp1250"),
        ("Größe,L’Haÿ-les-Roses,Conceição", "cp1252"),
    ],
)
def test_a_code_page_is_told_by_its_everyday_characters(text, encoding):
    assert to_utf8(f"{text},1\n".encode(encoding), "t.csv")[0].decode() == f"{text},1\n"
