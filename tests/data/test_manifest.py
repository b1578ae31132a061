import csv
import io

import numpy as np
import openpyxl
import pytest

from jaxeeg import InputError
from jaxeeg.data.manifest import located, read_manifest
from jaxeeg.data.recording import Stretch
from tests.helpers import write_manifest

CLEAN = (
    "path,subject,label,start,stop\nd/a.edf,01,NO,0,12.5\nd/a.edf,01,müde,12.5,\nb.edf,02,NO,,\n"
)


def read(tmp_path, content):
    file = tmp_path / "manifest.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(entry.path, entry.stretches) for entry in read_manifest(file)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace("12.5", "12,5"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("path,subject", '"Path","SUBJECT"'),
        CLEAN.replace("d/", "d\\"),
        "My study\n\n" + CLEAN.replace("\nb", "\n,,,,\n\nb"),
        CLEAN.replace("\n", ",note\n"),
    ],
)
def test_files_as_people_save_them_read_alike(tmp_path, content):
    assert read(tmp_path, content) == [
        ("d/a.edf", (Stretch("01", "", "NO", 0, 12.5), Stretch("01", "", "müde", 12.5, None))),
        ("b.edf", (Stretch("02", "", "NO", 0, None),)),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no column named"),
        (CLEAN.replace("label", "state"), "no column named 'label'"),
        ("path,subject,label\n", "lists no recordings"),
        (CLEAN.encode("cp1252"), "line 3: not UTF-8"),
        (CLEAN.replace("b.edf", "b" * 5000), "line 4: this system cannot use the path"),
        (CLEAN.replace("02", ""), "line 4: the subject is empty"),
        (CLEAN.replace("02", "1"), "'01' and '1' the same subject"),
        (CLEAN.replace("müde", "no"), "'NO' and 'no' the same label"),
        (CLEAN.replace("0,12.5", "0,13"), "line 2 and line 3: both cover"),
        (CLEAN.replace("b.edf", "d/../d/a.edf"), "both cover"),
        (CLEAN.replace("0,12.5", "13,12.5"), "stop must come after start"),
        (CLEAN.replace("0,12.5", "0,1:30"), "must be seconds"),
        (CLEAN.replace("0,12.5", "-1,12.5"), "must be seconds"),
        (CLEAN.replace("0,12.5", '0,"1,250"'), "decimals or thousands"),
        (CLEAN.replace("0,12.5", "0,12,5"), "6 cells under 5"),
        (CLEAN.replace("stop", "end"), "column 'end' but none named 'stop'"),
        (CLEAN.replace("start", "Start (s)"), "none named 'start'"),
        (CLEAN.replace("stop", "label"), "two columns named 'label'"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_code_page_is_read_once_it_is_named(tmp_path):
    expected = read(tmp_path, CLEAN)
    (tmp_path / "manifest.csv").write_bytes(CLEAN.encode("cp1252"))
    assert read_manifest(tmp_path / "manifest.csv", encoding="cp1252") == expected


def test_a_workbook_reads_as_its_author_sees_it(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet()
    for row in (
        ["Title"],
        ["Path", "Subject", "Label", "start", "stop"],
        ["d/a.edf", 1, "NO", 0, 12.5],
        [],
        ["d/a.edf", "01", "müde", 12.5],
        ["b.edf", "02", "NO"],
    ):
        sheet.append(row)
    sheet["B3"].number_format = "00"
    book.save(tmp_path / "manifest.xlsx")
    assert read_manifest(tmp_path / "manifest.xlsx") == read(tmp_path, CLEAN)
    (tmp_path / "manifest.xlsx").write_text(CLEAN)
    with pytest.raises(InputError, match="no Excel workbook"):
        read_manifest(tmp_path / "manifest.xlsx")


@pytest.mark.parametrize("seed", range(10))
def test_whatever_the_csv_module_writes_is_read_back(tmp_path, seed):
    random = np.random.default_rng(seed)
    words = ["".join(["x", *random.choice(list("a ,;\t|'\"é字"), 6), str(n)]) for n in range(15)]
    rows = np.reshape(words, (5, 3)).tolist()
    text = io.StringIO()
    csv.writer(text, delimiter=",;\t|"[seed % 4]).writerows([["path", "subject", "label"], *rows])
    entries = read(tmp_path, text.getvalue().encode(("utf-8", "utf-16", "utf-8-sig")[seed % 3]))
    assert [[path, each.subject, each.label] for path, (each,) in entries] == rows


def test_a_stray_period_is_doubted_and_an_accent_is_found_in_either_form(tmp_path):
    with pytest.raises(InputError, match="the same label"):
        read_manifest(write_manifest(tmp_path, "a.edf,1,rest", "b.edf,2,rest."))
    (tmp_path / "\u00e9.edf").touch()
    assert located(tmp_path, "e\u0301.edf").exists()
