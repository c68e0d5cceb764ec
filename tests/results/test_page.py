import base64
import dataclasses
import html
import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import ddd_ref as ddd
from ddd_ref._cli import main
from ddd_ref._examples.functions import griewank

SAMPLES = Path(__file__).parents[1] / "data"
PHONE, PAPER = 360, 672  # in pixels. The second is A4 within its margins.
INPUTS = ['"><img src=absent.png onerror="document.title=1">', "</text></svg><script>document.title=1</script> 温度"]
OUTPUTS = ["</title></style><b>&amp;", "W" * 200 + "\u202e", "$x$ '{}"]
POINTS = np.random.default_rng(0).random((600, 2))


@pytest.fixture
def show(browser, tmp_path):
    def show(page, **how):
        (tmp_path / "page.html").write_text(page, encoding="ascii")
        browser.open(tmp_path / "page.html", **how)
        return browser

    return show


@pytest.fixture(scope="module")
def hostile():
    values = np.c_[(POINTS**2).sum(axis=1), np.random.default_rng(1).normal(size=600), np.zeros(600)]
    points = pd.DataFrame(POINTS * [1e-9, 1e3] + [0, 4.5e6], columns=INPUTS)
    return ddd.diagnose(points, pd.DataFrame(values, columns=OUTPUTS), suggest=2, rng=0)


def test_the_page_of_a_run(browser, tmp_path, capsys):
    table = np.c_[POINTS, np.sin(3 * POINTS).prod(axis=1)]
    table[[17, 402], 2] = -999
    np.savetxt(tmp_path / "my runs.csv", table, delimiter=",", header="a,b,lift", comments="")
    words = ["run", str(tmp_path / "my runs.csv"), "--trials", "20", "--suggest=30"]
    assert main([*words[:2], "--out", str(tmp_path / "out"), *words[2:]]) == 0
    alone = (tmp_path / "out" / "report.html").rename(tmp_path / "passed on.html")
    browser.open(alone)
    assert browser.each("h1")[0] in capsys.readouterr().out.splitlines()
    assert browser.each("h2") == [
        "Where the error is", "What the samples show", "Rates", "How well the model predicts", "Which inputs matter",
        "Suspect rows",         "Where to sample next", "What was assumed", "How to repeat the run",
    ]  # fmt: skip
    suspects, command = browser.each("code")
    assert (suspects, shlex.split(command)) == ("17, 402", ["ddd-ref", *words])
    assert any("holds -999 in 2 rows" in line for line in browser.each("li"))
    assert "25 of 30" in browser.value("document.body.innerText")
    asked = [request["request"]["url"] for request in browser.heard("Network.requestWillBeSent")]
    assert [url for url in asked if not url.startswith("data:")] == [alone.as_uri()]
    assert browser.heard("Log.entryAdded") == []


def test_the_reduced_diagnosis_leads(show, reactor):
    page, output = show(reactor.to_html()), reactor.outputs[0]
    assert page.each("h1")[0].startswith(f"yield: {output.reduced.verdict} in pressure and temperature rate")
    assert float(page.each(".figures strong")[0]) == pytest.approx(output.region.error, rel=0.005)
    largest = page.each(".figures dd", "e.lastChild.textContent")[0].removesuffix(" at worst")
    assert float(largest) == pytest.approx(output.region.largest_error, rel=0.005)
    assert f"In all inputs the verdict is {output.verdict}" in page.value("document.body.innerText")
    # The dots, read against the chart's own lines for noise and resolved.
    first = "section > .charts figure:has([data-curve])"
    two, zero = page.each(f"{first} > svg > polyline:is([stroke='#1b7837'], [stroke='#b2182b'])", "e.points[0].y")[:2]
    for curve, levels in (("mean", output.reduced.levels), ("in all inputs", output.levels)):
        heights = np.array(page.each(f"{first} [data-curve='{curve}'] circle", "e.cy.baseVal.value"))
        assert 2 * (heights - zero) / (two - zero) == pytest.approx([v.rate.mean for v in levels if v.rate], abs=0.01)
    bars = page.each(".bar", "e.firstChild.getBoundingClientRect().width / e.getBoundingClientRect().width")
    assert bars == pytest.approx(sorted((effect.share for effect in output.effects), reverse=True), abs=0.01)


def test_the_map_is_darkest_at_the_feature(show, reactor):
    page = show(reactor.to_html())
    page.each(".dots", "e.remove()")
    box = page.each("image", "(({x, y, width, height}) => ({x, y, width, height}))(e.getBoundingClientRect())")[0]
    shot = page.ask("Page.captureScreenshot", captureBeyondViewport=True, clip=box | {"scale": 1})
    light = imread(io.BytesIO(base64.b64decode(shot["data"])))[::-1, :, :3].mean(axis=2)
    up, across = np.nonzero(light[3:-3, 3:-3] < 0.45)
    assert [across.mean() / light.shape[1], up.mean() / light.shape[0]] == pytest.approx([0.25, 0.7], abs=0.06)


def test_names_stay_text_and_many_outputs_open_on_a_table(show, hostile):
    page = show(hostile.to_html())
    assert page.value("document.title") == "3 outputs: 1 resolved, 1 unresolved and 1 linear"
    assert page.each("script, img, b, [onerror]") == []
    assert page.each(".outputs .verdict") == ["unresolved", "resolved", "linear"]
    assert page.each(".outputs", "e.getBoundingClientRect().bottom < innerHeight") == [True]
    targets = page.each(".outputs a", "document.querySelector(e.hash + ' h2').textContent")
    assert [text.split(": ")[0] for text in targets] == ["W" * 200 + "\\u202e", OUTPUTS[0], OUTPUTS[2]]
    assert set(INPUTS) <= set(page.each("td"))
    alone = show(dataclasses.replace(hostile, outputs=hostile.outputs[:1]).to_html())
    assert alone.value("document.title") == f"{OUTPUTS[0]}: resolved"


@pytest.mark.parametrize("name", ["hostile", "reactor"])
def test_it_fits_a_phone_and_paper(show, request, name):
    text = request.getfixturevalue(name).to_html()
    page = show(text, width=PHONE)
    assert page.value("[innerWidth, document.documentElement.scrollWidth]") == [PHONE, PHONE]
    assert min(page.each("svg text", "e.getScreenCTM().a ** 2 + e.getScreenCTM().b ** 2")) > 0.8**2
    assert not any(page.each(".outputs .scrolls", "e.scrollWidth > e.clientWidth"))
    page = show(text, width=PAPER, media="print")
    assert max(page.each("table, svg[role], pre", "e.getBoundingClientRect().right")) <= PAPER
    assert base64.b64decode(page.ask("Page.printToPDF")["data"]).startswith(b"%PDF")


def test_the_notebook_display_leaves_its_surroundings_alone(show, hostile):
    around = "<p id='other'>text</p><table><tr><td id='cell'>1</td></tr></table>"
    styles = "JSON.stringify([getComputedStyle(e).margin, getComputedStyle(e).padding, getComputedStyle(e).font])"
    before = show(around).each("#other, #cell", styles)
    page = show(around + hostile._repr_html_().encode("ascii", "xmlcharrefreplace").decode())
    assert page.each("#other, #cell", styles) == before
    assert page.each("script, img, b, [onerror], .ddd-ref [id]") == []
    assert page.each(".answer h3")[0].startswith(f"{OUTPUTS[0]}: resolved")


@pytest.mark.parametrize("kind", ["table", "sweep"])
def test_a_result_of_the_first_release_becomes_a_report(tmp_path, kind):
    saved = SAMPLES / f"format-1-{kind}.json"
    assert main(["plot", str(saved), "--out", str(tmp_path / "old.html")]) == 0
    page = (tmp_path / "old.html").read_text(encoding="ascii")
    assert page == ddd.load(saved).to_html()
    for output in json.loads(saved.read_text())["outputs"]:
        assert all(sentence in html.unescape(page) for sentence in output["explanation"])


def test_a_saved_result_cannot_bring_markup(reactor, tmp_path):
    record = reactor.to_dict() | {"versions": {"<i>": "<i>"}, "backend": "<i>", "notes": ["<i>"]}
    record["settings"] |= {"schedule": "<i>", "trials": "<i>"}
    record["outputs"][0]["reduced"]["verdict"] = record["outputs"][0]["effects"][0]["role"] = '"><i>'
    (tmp_path / "result.json").write_text(json.dumps(record))
    assert "<i>" not in ddd.load(tmp_path).to_html()


@pytest.mark.parametrize("change", [{"levels": []}, {"change_maps": [{"inputs": [7], "bounds": [], "change": []}]}])
def test_a_result_whose_parts_do_not_fit(reactor, tmp_path, capsys, change):
    record = reactor.to_dict()
    record["outputs"][0] |= change
    (tmp_path / "result.json").write_text(json.dumps(record))
    assert main(["plot", str(tmp_path), "--out", str(tmp_path / "report.html")]) == 2
    assert "is damaged" in capsys.readouterr().err
    assert not (tmp_path / "report.html").exists()


def test_the_report_is_written_with_the_other_files_or_none_is(tmp_path, capsys):
    (tmp_path / "report.html").mkdir()
    assert main(["function", "paraboloid", "--samples", "200", "--trials", "2", "--out", str(tmp_path)]) == 2
    assert "report.html: it is a folder" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "unfinished"]


FRAME = pd.DataFrame({"-a, b": POINTS[:, 0], "it's": POINTS[:, 1], "n": np.arange(600) % 3, "f": POINTS.prod(axis=1)})
NAMES = {"ddd_ref": ddd, "f": griewank, "points": FRAME.iloc[:, :3], "values": FRAME["f"]}


@pytest.mark.parametrize(
    "call",
    [
        "diagnose(points, values, discrete=['n'], groups=False, norm=float('inf'), rescale=False, trials=3, rng=5)",
        "diagnose_function(f, [[-1, 2.5]], samples=300, true_error=True, trials=3, rng=1)",
        "diagnose_function(f, [[-1, 2], [0, 3]], budget=200, trials=3, rng=1)",
        "sweep(f, [-0.3, 1], [0.1, 30], boxes=3, samples=600, trials=3, rng=2)",
    ],
)
def test_the_rebuilt_command_and_call_repeat_the_run(call, tmp_path, capsys):
    first = eval(f"ddd_ref.{call}", NAMES)
    command, again = (
        html.unescape(re.sub("<.*?>", "", code)) for code in re.findall("<pre>(.*?)</pre>", first.to_html())
    )
    FRAME.to_csv(tmp_path / "table.csv", index=False)
    filled = {"FILE": str(tmp_path / "table.csv"), "FUNCTION": "griewank"}
    assert main([*(filled.get(word, word) for word in shlex.split(command)[1:]), "--json"]) == 0
    for record in (json.loads(capsys.readouterr().out), eval(again, NAMES).to_dict()):
        rates = [level["rate"]["mean"] for level in record["outputs"][0]["levels"][2:]]
        assert rates == pytest.approx([level.rate.mean for level in first.outputs[0].levels[2:]], abs=1e-6)
