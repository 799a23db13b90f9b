"""The HTML report."""

import base64
from html.parser import HTMLParser

import pytest

import jaxfish
from jaxfish.report.page import checksum
from tests.fisheries import risky_tables, write_tables

NAMES = {"fleet0": "<script>alert(1)</script>", "fleet1": "Señoría <b> & $x^$", "stock0": '"><i>'}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_page_is_self_contained_and_names_stay_text(cli, tmp_path):
    tables = {name: own.replace(NAMES) for name, own in risky_tables(1).items() if name != "gear"}
    folder, out = write_tables(tables, tmp_path / "in"), tmp_path / "out"
    run = cli("report", folder, "--out", out, "--years", 8, "--trajectories", 2000, "--json")
    page, fishery = Page(out / "report.html"), jaxfish.read_fishery(folder)
    assert run.json["sections"] == ["Risk", "Strategies", "Long-term targets", "Reference points"]
    assert not page.tags & {"script", "b", "i", "link"}
    assert all(name in page.text for name in NAMES.values())
    images = [link.removeprefix("data:image/png;base64,") for link in page.links if link[0] != "#"]
    assert len(images) == 6
    assert all(base64.b64decode(image, validate=True).startswith(b"\x89PNG") for image in images)
    today = jaxfish.viability(fishery, years=8, trajectories=2000, seed=1)
    assert f"is {today.p_coviable:.1%}." in run.json["answer"][0]
    assert all(sentence in page.text for sentence in run.json["answer"])
    assert checksum(fishery) in page.text


def test_only_what_the_data_support_is_covered(tmp_path):
    summary = jaxfish.write_report(jaxfish.read_fishery("mesh-trial"), tmp_path / "page.html")
    assert summary["sections"] == ["Effective mesh sizes"]
    assert "100 mm for fleet1" in summary["answer"][0]
    assert "stock_at_age" in summary["not_covered"]["Risk"]


def test_checksum_follows_values_and_not_layout(biscay, tmp_path):
    jaxfish.save_fishery(biscay, tmp_path / "biscay.xlsx")
    assert checksum(jaxfish.read_fishery(tmp_path / "biscay.xlsx")) == checksum(biscay)
    assert checksum(biscay.replace({"stocks.bpa_t": biscay.stocks.bpa_t + 1e-6})) != checksum(
        biscay
    )


@pytest.mark.parametrize("flags", ["--years 0", "--confidence 90", "--fuel dear"])
def test_bad_settings_are_errors_and_not_missing_sections(cli, tmp_path, flags):
    assert cli("report", "bay-of-biscay", "--out", tmp_path / "out", *flags.split()).code == 2
    assert not (tmp_path / "out").exists()
