import bz2
import gzip
import lzma

import numpy as np
import pytest

from ddd_ref._reading.dialects import lines

CLEAN = "a,b,c\n1.5,-2,1200.25\n0.5,7,30\n2.25,4,-8\n"
BODY = CLEAN.partition("\n")[2]
ROWS = [[1.5, -2, 1200.25], [0.5, 7, 30], [2.25, 4, -8]]
SPACED = BODY.replace(",", " ")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

NAMED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "unfinished": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " , "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "aligned with tabs": CLEAN.replace(",", "\t").replace("\t7", "\t\t7"),
    "tabs and spaces": "a b\tc\n1.5 -2\t1200.25\n0.5 7\t30\n2.25 4\t-8\n",
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": 'a,b,c\n"1,5",-2,"1200,25"\n"0,5",7,30\n"2,25",4,-8\n',
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200"),
    "thousands apostrophes": CLEAN.replace("1200", "1'200"),
    "minus signs": CLEAN.replace("-2", "−2").replace("-8", "(8)"),
    "fortran": "a b c\n 1.5D+00 -2.0d0 1.20025D+03\n .5 7. 3.0D+01\n 2.25 +4 -8\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": "a,b,c\n" + BODY.replace("\n", ",\n"),
    "one trailing separator": CLEAN.replace("30", "30,,"),
    "empty rows": "\n" + CLEAN.replace("30\n", "30\n\n  \n,,\n") + ",,\n",
    "title": "Run 5 of 2020,,\n,,\n" + CLEAN,
    "metadata": "Station,North\nSamples,3\n" + CLEAN,
    "padded metadata": "Station,North,\nSamples,3,\n" + CLEAN,
    "units": "a,b,c\nm,kg,m/s\n" + BODY,
    "groups": "in,in,out\n" + CLEAN,
    "comments": '# 5" pipe\n% more\n' + CLEAN.replace("30\n", "30\n# 9,9,9\n"),
    "declared": "sep=;\n" + GERMAN,
    "fenced": f"```csv\n{CLEAN}```\n",
    "savetxt": "# a b c\n" + SPACED,
    "savetxt with commas": "# made today\n# a b c\n" + BODY,
    "savetxt with units": "# a, b, c\n# [m] [m] [s]\n" + SPACED,
    "title of three words": "My first run\na b c\n" + SPACED,
    "remarks": "a b c\n" + SPACED.replace("30", "30 # checked 2 times"),
    "totals": CLEAN + "Total,9,1222.25\nMean,3,407.4\n",
    "r": '"a" "b" "c"\n"1" 1.5 -2 1200.25\n"2" 0.5 7 30\n"3" 2.25 4 -8\n',
    "optional remarks": 'a,b,c,why\n1.5,-2,1200.25\n0.5,7,30,"one, and\n\n# ""two"""\n2.25,4,-8,5" pipe\n',
    "labels": "site\ta\tb\tc\nplot 1001\t1.5\t-2\t1200.25\nplot 1002\t0.5\t7\t30\nplot 1003\t2.25\t4\t-8\n",
}


def rows(samples):
    return np.hstack([samples.points, samples.values]).tolist()


@pytest.mark.parametrize("block", [7, lines.BLOCK])
@pytest.mark.parametrize("form", NAMED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, monkeypatch, form, block):
    monkeypatch.setattr(lines, "BLOCK", block)
    samples = read(NAMED[form])
    assert rows(samples) == ROWS
    assert (samples.inputs, samples.outputs, samples.dropped) == (["a", "b"], ["c"], 0)


@pytest.mark.parametrize(
    "text", [BODY, SPACED, "Run 5 of the model\n" + SPACED, "# Source: my lab\n" + SPACED, "0,1,2\n" + BODY]
)
def test_columns_without_names_are_called_by_position(read, text):
    samples = read(text)
    assert rows(samples) == ROWS
    assert samples.inputs + samples.outputs == ["x1", "x2", "x3"]


@pytest.mark.parametrize("header", ["a (m) b (m) c (s)", "a (m)   b (m)   c (s)", '"a (m)" "b (m)" "c (s)"'])
def test_names_with_spaces_above_a_whitespace_table(read, header):
    assert read(f"{header}\n{SPACED}").inputs == ["a (m)", "b (m)"]


@pytest.mark.parametrize("form", ["title", "units", "comments", "totals"])
def test_skipped_lines_are_noted(read, form):
    assert "skipped" in read(NAMED[form]).notes[0].lower()


def test_a_code_page_is_guessed_aloud_or_given(read):
    samples = read(f"é,°C,c\n{BODY}".encode("cp1252"))
    assert samples.inputs == ["é", "°C"]
    assert "--encoding" in samples.notes[0]
    assert read(f"ж,я,c\n{BODY}".encode("cp1251"), encoding="cp1251").inputs == ["ж", "я"]


@pytest.mark.parametrize(
    ("text", "flag", "options", "first"),
    [
        ("a;b\n1.234;5\n2.345;6\n", "--decimal", {"decimal": "comma"}, [1234, 5]),
        ("a;b\n1.234;5\n2.345;6\n", "--decimal", {"decimal": "point"}, [1.234, 5]),
        ('a,b\n"1,234",5\n"2,345",6\n', "--decimal", {"decimal": "point"}, [1234, 5]),
        ("a\tb\n1.234\t5\n380\t6\n", "--decimal", {"decimal": ","}, [1234, 5]),
        ("a,b,2020\n" + BODY, "--header", {"header": True}, ROWS[0]),
        ("3\n" + SPACED, "--skip-lines", {"skip_lines": 1}, ROWS[0]),
        (CLEAN.replace(",", ":"), "--delimiter", {"delimiter": ":"}, ROWS[0]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, refusal, text, flag, options, first):
    assert flag in refusal(text)
    assert rows(read(text, **options))[0] == first


def test_a_header_of_numbers_is_warned_about(read):
    text = "site,2019,2020\nA,1.5,2.5\nB,3.5,4.5\n"
    assert any("--header" in note for note in read(text).notes)
    assert read(text, header=True, inputs="2019").points.tolist() == [[1.5], [3.5]]


def test_the_decimal_mark_may_first_show_far_down(read, refusal, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK", 4000)
    start = "a;b\n" + "5;7\n" * 3000
    assert rows(read(start + "1,5;2.000\n"))[-1] == [1.5, 2000]
    assert "line 3002" in refusal(start + "1.500;2\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CLEAN.replace("0.5,", ""), "Line 3 has 2 fields"),
        (CLEAN.replace("1200", "1,200"), "Line 2 has 4 fields"),
        (SPACED.replace("0.5 ", ""), "Line 2 has 2 fields"),
        ("2,3,3,1\n" + "0.5,1.5\n" * 3 + "7.5\n" * 3 + "0.5,1.5\n" * 3, "Line 1 has 4 fields"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "2 names for 4 columns"),
        (CLEAN.replace("7", "about 7"), "Line 3, column 'b': 'about 7'"),
        (CLEAN.replace("1.5", "#DIV/0!"), "Line 2, column 'a': '#DIV/0!'"),
        (CLEAN.replace("30", "10²"), "Line 3, column 'c'"),
        (GERMAN.replace("30", "ca. 30"), "'ca. 30'"),
        (NAMED["optional remarks"].replace("-8", "x"), "Line 6, column 'c'"),
        (CLEAN + CLEAN, "Line 5, column 'a'"),
        ("a;b\n1,5;2.5\n", "--decimal"),
        ("a b\n" + "1.234 2.345\n" * 3 + "1,5 2.345\n", "--decimal"),
        ("site,a,b\nA,1,5,2\nB,3,5,4\n", "3 names for 4 columns"),
        (CLEAN.replace("7", '"7'), "quote opens on line 3"),
        (CLEAN + '1",2,"x\n4"x,"y\n', "Line 6 has 2 fields"),
        ("a,b,c\n", "no rows"),
        ("# nothing\n", "only empty lines and comments"),
        ("", "empty"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(refusal, text, expected):
    assert expected in refusal(text)


def test_fortran_exponents_of_three_digits(read):
    assert read("0.1234-100 1.0\n0.5000+101 2.0\n").points.tolist() == [[0.1234e-100], [0.5e101]]
