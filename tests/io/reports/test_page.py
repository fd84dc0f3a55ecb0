import base64
import csv
import hashlib
import io
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import ssjax as ss

X, Y = [9.1, 7.4, 12.0, 10.3, 8.8, 9.9], [4.2, 6.9, 8.0, 3.3, 5.1, 4.9]
SCRIPT, MARKUP = "<script>alert(1)</script>", "[red]$\\frac{$\x1b[31m荷重"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.parts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = "".join(self.parts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.parts.append(data)

    def labels(self):
        images = (base64.b64decode(link.partition(",")[2]) for link in self.links)
        return " ".join(t for image in images for t in ElementTree.fromstring(image).itertext())


def test_page_is_whole_and_names_stay_text(run, write, tmp_path):
    header = io.StringIO()
    csv.writer(header, lineterminator="").writerow([SCRIPT, MARKUP])
    path, out = write(X, Y, header.getvalue()), tmp_path / "out.html"
    flags = "--model", "exponential", "--strength", SCRIPT, "--stress", MARKUP
    result = run("estimate", path, *flags, "--report", out)
    assert result.status == 0, result.err
    page, shown = Page(out), MARKUP.replace("\x1b", r"\x1b")
    for text in (result.out, page.text, page.labels()):
        assert SCRIPT in text
        assert shown in text
        assert "\x1b" not in text
    assert not page.tags & {"script", "link", "iframe", "object"}
    assert len(page.links) == 5
    assert all(link.startswith("data:image/svg+xml;base64,") for link in page.links)
    order = [
        f"{ss.estimate(X, Y, 'exponential').reliability:.5g}",
        "fits the strength sample badly",
        "Plots",
        "Data and fit",
        "Assumptions",
        hashlib.sha256(path.read_bytes()).hexdigest(),
        f"ssjax {ss.__version__}",
    ]
    places = [page.text.index(text) for text in order]
    assert places == sorted(places)


def test_the_recorded_command_and_call_repeat_the_result(run, write, tmp_path):
    out = tmp_path / "out.html"
    flags = "--model", "nonparametric", "--level", 0.9, "--side", "lower", "--seed", 3, "--json"
    first = run("estimate", write(X, Y, name="my lab.csv"), *flags, "--report", out).json
    parts = Page(out).parts
    command, call = (next(p for p in parts if p.startswith(s)) for s in ("ssjax est", "ss.est"))
    assert run(*shlex.split(command)[1:]).json == first
    assert vars(eval(call, {"ss": ss, "strength": X, "stress": Y})) == first["interval"]


def test_the_input_is_never_replaced(run, write, tmp_path):
    path, alias = write(X, Y), tmp_path / "alias.html"
    alias.symlink_to(path)
    before = path.read_bytes()
    for target in (path, alias):
        assert "is the input file" in run("estimate", path, "--report", target).err
    with pytest.raises(ss.InputError, match="is the input file"):
        ss.report(ss.estimate(X, Y, "nonparametric"), alias, data=ss.read(path))
    assert path.read_bytes() == before


def test_a_failed_report_leaves_the_old_one(tmp_path, monkeypatch):
    out = tmp_path / "out.html"
    out.write_text("signed")

    def fail(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("ssjax.plots.uncertainty.intervals", fail)
    with pytest.raises(KeyboardInterrupt):
        ss.report(ss.estimate(X, Y, "nonparametric"), out)
    assert (out.read_text(), list(tmp_path.iterdir())) == ("signed", [out])


@pytest.mark.wide
def test_from_python_with_a_comparison(write, tmp_path):
    fit, table = ss.estimate(X, Y, "exponential"), ss.compare(X, Y, ["normal", "exponential"])
    page = Page(ss.report(fit, tmp_path / "out.html", comparison=table, title="<b>Lot 12</b>"))
    assert "<b>Lot 12</b>" in page.text
    assert f"{table.failure_probability[0]:.4g}" in page.text.partition("Other families")[2]
    with pytest.raises(ss.InputError, match="wrong source"):
        ss.report(fit, tmp_path / "out.html", data=ss.read(write(Y, X)))
