import gzip
import io

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ddd_ref.protocol import InputError

seeded = settings(
    max_examples=250, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
STYLES = {
    "shortest": repr,
    "17 digits": "{:.17g}".format,
    "exponent": "{:+.16E}".format,
    "fortran": lambda value: f"{value:.16E}".replace("E", "D"),
    "fixed": "{:.2f}".format,
    "grouped": "{:,.4f}".format,
}
NUMBERS = st.floats(-1e9, 1e9) | st.floats(allow_nan=False, allow_infinity=False)
PIECES = [
    *'0123456789,,;;\t  \n\n\r""..-+eD#%()|\\\xa0\ufeff\x0c',
    "a",
    "nan",
    "inf",
    "Total",
    "1,5",
    "\n1,2\n",
]


@seeded
@given(
    table=st.integers(2, 4).flatmap(lambda n: st.lists(st.lists(NUMBERS, min_size=n, max_size=n), max_size=5)),
    style=st.sampled_from(list(STYLES)),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from([None, "", "# ", "%"]),
    switches=st.tuples(*[st.booleans()] * 4),
)
def test_what_is_written_is_read(read, table, style, delimiter, encoding, end, header, switches):
    comma, quote, trailing, packed = switches
    width = len(table[0]) if table else 2
    # The first row shows the decimal mark beyond doubt, and keeps any column from counting the rows.
    cells = [[STYLES[style](value) for value in row] for row in [[0.25] * width, *table]]
    expected = [[float(cell.replace(",", "").replace("D", "E")) for cell in row] for row in cells]
    if comma:
        cells = [[cell.translate(str.maketrans(".,", ",.")) for cell in row] for row in cells]
    lines = [delimiter.join(f'"{c}"' if quote or delimiter[0] in c else c for c in row) for row in cells]
    names = ["länge", "b", "c", "d"][:width]
    if header is not None:
        lines.insert(0, header + delimiter.join(names))
    content = "".join(line + delimiter * trailing + end for line in lines).encode(encoding)
    samples = read(gzip.compress(content) if packed else content)
    assert np.hstack([samples.points, samples.values]).tolist() == [r for r in expected if np.isfinite(r).all()]
    assert header is None or samples.inputs + samples.outputs == names


def test_quoted_thousands_between_spaces(read):
    samples = read('"0.2500" "0.2500"\n"0.0000" "1,000,000,000.0000"\n')
    assert (samples.points.tolist(), samples.values.tolist()) == ([[0.25], [0]], [[0.25], [1e9]])


def check_table_or_error(read, content, **options):
    try:
        samples = read(content, **options)
    except InputError as error:
        message = str(error)
    else:
        assert len(samples.points) == len(samples.values) > 0
        assert np.isfinite(np.hstack([samples.points, samples.values])).all()
        message = " ".join(samples.notes)
    assert message.isprintable()


@seeded
@given(st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"\x93NUMPY", b"PK\x03\x04", b"PAR1\x15"]), st.binary())
def test_any_bytes_give_a_table_or_an_error(read, start, rest):
    check_table_or_error(read, start + rest)


@seeded
@given(st.lists(st.sampled_from(PIECES), min_size=8, max_size=60), st.sampled_from([None, True, False]))
def test_any_text_gives_a_table_or_an_error(read, pieces, header):
    check_table_or_error(read, "".join(pieces), header=header)


@seeded
@given(st.sampled_from([np.save, np.savez_compressed]), st.integers(0, 170), st.integers(0, 255))
def test_a_damaged_array_gives_a_table_or_an_error(read, write, position, byte):
    stream = io.BytesIO()
    write(stream, np.full((3, 2), 0.5))
    content = bytearray(stream.getvalue())
    content[position] = byte
    check_table_or_error(read, bytes(content))
