import json
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import kit
import pytest
from support import refused

from spatialdb.errors import NotFound
from spatialdb.report.page import write_report

HOSTILE = "</script><img src=x onerror=document.title='run'>$\\frac{"
# Points at the first unit of the map, then says what the page did.
PROBE = """<script>onload = () => {
  const [map, plot] = [...document.querySelectorAll(".places")].map(data => data.parentElement);
  const box = map.getBoundingClientRect(), [x, y] = JSON.parse(map.querySelector(".places").textContent)[0];
  const place = {clientX: box.left + x * box.width, clientY: box.top + y * box.height};
  map.dispatchEvent(new PointerEvent("pointermove", place));
  document.body.textContent = encodeURIComponent(JSON.stringify({
    title: document.title, pointed: document.querySelector(".pointed").textContent,
    found: !plot.querySelector(".spot").hidden,
    broken: [...document.images].filter(image => !image.naturalWidth).length, images: document.images.length,
    fetched: performance.getEntriesByType("resource").length,
    wide: document.documentElement.scrollWidth > innerWidth}));
}</script>"""


@pytest.fixture(scope="module")
def db(module_db):
    kit.load(
        module_db, lambda name, frame: frame.assign(id=[HOSTILE if unit == 1 else f"u{unit}" for unit in frame["id"]])
    )
    module_db.run("local_autocorrelation", "lisa", source="units", value="u", weights="queen", adjust="holm")
    return module_db


def test_the_page_works_offline_in_a_browser(db, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    page = tmp_path / "report.html"
    write_report(db.url, ["queen", "lisa"], page, title=HOSTILE, source=HOSTILE)
    page.write_text(page.read_text().replace("</body>", f"{PROBE}</body>"))
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags = [f"--{flag}" for flag in quiet.split() + ["disable-sync"] + ["no-sandbox"] * (os.geteuid() == 0)]
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", page.as_uri()]
    dumped = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    found = json.loads(unquote(re.search(r"<body>(.*)</body>", dumped, re.DOTALL)[1]))
    assert found.pop("pointed").startswith(f"{HOSTILE}: value")
    assert found == {"title": HOSTILE, "found": True, "broken": 0, "images": 4, "fetched": 0, "wide": False}


def test_it_says_what_was_run_and_how_to_read_it(db, tmp_path):
    write_report(db.url, ["lisa"], tmp_path / "r.html", figures=tmp_path / "figures", figure_format="svg")
    for words in ("<b>adjust</b> holm", "no p-value can pass", "whose corrected p-value is at most alpha"):
        assert words in (tmp_path / "r.html").read_text()
    drawn = (tmp_path / "figures" / "lisa-1-clusters.svg").read_text()
    assert all(
        f">{words}<" in drawn
        for words in ("Clusters", "not significant", "100 m", "Source: u in units; spatialdb, lisa")
    )


def test_a_confidential_run_shows_no_more_than_its_safe_tables(db, tmp_path):
    db.run("protect_grid", "grid", source="SELECT * FROM points WHERE w <> 12345.678", cell_size=100)
    write_report(db.url, ["grid"], tmp_path / "r.html")
    page = re.sub(r"base64,[^\"]+", "", (tmp_path / "r.html").read_text())
    assert "CRS2154RES" in page
    assert "12345.678" not in page


def test_a_reader_reports_on_what_is_published(db, tmp_path):
    reader = db.login("spatialdb_reader")
    with refused(NotFound, "no result"):
        write_report(reader.url, ["lisa"], tmp_path / "r.html")
    db.publish("lisa")
    write_report(reader.url, ["lisa"], tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text().count("<img") == 2


def test_gdal_sees_the_key_the_geometry_type_and_the_srid_as_a_reader(db):
    if not shutil.which("ogrinfo"):
        pytest.skip("GDAL's programs are not installed")
    db.run(
        "moran_scatterplot",
        "numbered",
        source="SELECT row_number() OVER () AS id, u, geom FROM units",
        value="u",
        weights=numbered_weights(db),
    )
    db.run("protect_grid", "grid", source="points", cell_size=100)
    reader = db.login("spatialdb_reader")
    source = f"PG:host={db.cluster.socket_folder} dbname={db.name} user={reader.user}"
    for name, key in (
        ("numbered", "FID Column = id"),
        ("lisa", "id: String (0.0) UNIQUE NOT NULL"),
        ("grid", "cell_id: String (0.0) UNIQUE NOT NULL"),
    ):
        db.publish(name)
        seen = subprocess.run(
            ["ogrinfo", "-ro", "-so", source, f"spatialdb_results.{name}"], capture_output=True, text=True, check=True
        ).stdout
        for words in ("Geometry: Polygon", 'ID["EPSG",2154]', key):
            assert words in seen


def numbered_weights(db):
    db.build_weights("numbered", source="SELECT row_number() OVER () AS id, geom FROM units")
    return "numbered"
