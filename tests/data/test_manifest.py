import pytest

from jaxeeg import InputError
from jaxeeg.data.manifest import read_manifest
from jaxeeg.data.recording import Stretch

CLEAN = (
    "path,subject,label,start,stop\nd/a.edf,01,NA,0,12.5\nd/a.edf,01,müde,12.5,\nb.edf,02,NA,,\n"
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
        ("d/a.edf", (Stretch("01", "", "NA", 0, 12.5), Stretch("01", "", "müde", 12.5, None))),
        ("b.edf", (Stretch("02", "", "NA", 0, None),)),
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
        (CLEAN.replace("müde", "na"), "'NA' and 'na' the same label"),
        (CLEAN.replace("0,12.5", "0,13"), "lines 2 and 3: both cover"),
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
