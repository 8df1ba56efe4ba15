import sys

import numpy as np
import pytest

from edge_app.record import Position
from edge_app.sources.plans import geojson as geojson_module
from edge_app.sources.plans import kml as kml_module
from edge_app.survey.plant.plan_file import read_items
from edge_app.tables import TableError
from tests.support.plan_forms import FORMS, LABEL, RING, geojson, kml, listed, wkt_csv, zipped

# On a UTM zone's middle meridian, 45 degrees north is 0.9996 times 4,984,944.378 m up the meridian.
UTM_30, ON_MERIDIAN = (500_000, 4_982_950.4), (-3, 45)


def read(tmp_path, content, near=None):
    (tmp_path / "plan").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_items(tmp_path / "plan", near)


def point(coordinates, crs):
    return geojson({"type": "Point", "coordinates": coordinates}, crs)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_table(tmp_path, form):
    (table,) = read(tmp_path, FORMS[form])
    assert (table.label, table.rows, table.columns, table.points) == (LABEL, 2, 3, RING)


def test_kml_is_read_in_the_code_page_that_it_declares(tmp_path):
    text = kml().decode().replace(LABEL, "Стол").replace("UTF-8", "windows-1251")
    assert read(tmp_path, text.encode("cp1251"))[0].label == "Стол"


def test_a_straight_line_with_more_points_is_a_middle_line(tmp_path):
    assert read(tmp_path, wkt_csv("LINESTRING (1 2, 2 3, 4 5)"))[0].points == [(1, 2), (4, 5)]


@pytest.mark.parametrize(
    "content",
    [
        point(UTM_30, "urn:ogc:def:crs:EPSG::25830"),
        point(UTM_30[::-1], "EPSG:32630"),
        point((-333_958.472, 5_621_521.486), "http://www.opengis.net/def/crs/EPSG/0/3857"),
        wkt_csv(f"SRID=32630;POINT({listed([UTM_30])})"),
        "label;Easting;Northing;EPSG\na;500000;4982950,4;32630",
    ],
)
def test_other_coordinate_systems(tmp_path, content):
    assert read(tmp_path, content)[0].points[0] == pytest.approx(ON_MERIDIAN, abs=1e-7)


def test_a_system_in_a_file_beside_the_plan(tmp_path):
    import pyproj

    (tmp_path / "plan.prj").write_text(pyproj.CRS(32630).to_wkt("WKT1_ESRI"))
    (module,) = read(tmp_path, f"label,X,Y\na,{listed([UTM_30], '{},{}')}")
    assert module.points[0] == pytest.approx(ON_MERIDIAN, abs=1e-7)


def test_another_datum_is_shifted(tmp_path):
    """In Spain, a place's ED50 degrees are about 110 m east and 130 m north of WGS 84's."""
    (module,) = read(tmp_path, point((-3.2, 39.5), "urn:ogc:def:crs:EPSG::4230"))
    shift_m = np.subtract((-3.2, 39.5), module.points[0]) * (86_000, 111_000)
    assert shift_m == pytest.approx((110, 130), abs=10)


def test_only_other_systems_need_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert read(tmp_path, geojson(crs="urn:ogc:def:crs:EPSG::4258"))[0].points == RING
    with pytest.raises(TableError, match=r"EPSG:4230.*elscan\[gis\]"):
        read(tmp_path, geojson(crs="EPSG:4230"))


@pytest.mark.parametrize(
    ("written", "near", "meant"),
    [
        ("-33.5 151.2", None, (151.2, -33.5)),
        ("39.5 -3.2", Position(39.501, -3.2), (-3.2, 39.5)),
        ("39.5 -3.2", Position(-3.2, 39.501), (39.5, -3.2)),
        ("39.5 -3.2", None, (39.5, -3.2)),
    ],
)
def test_swapped_axes_show_by_their_range_or_by_the_flight(tmp_path, written, near, meant):
    assert read(tmp_path, wkt_csv(f"POINT ({written})"), near)[0].points == [meant]


@pytest.mark.parametrize(
    "content",
    [
        geojson(more=[{"geometry": None}, {"geometry": {"type": "Point", "coordinates": []}}]),
        FORMS["WKT"] + b"POLYGON EMPTY,b,,\nNULL,c,,",
        f"label,lat,lon,rows\n{LABEL},48,11,0\nb,,,\nc,NULL,NULL,NULL",
        kml().replace(b"</Folder>", b"<Placemark/><Placemark><Point/></Placemark></Folder>"),
    ],
    ids=["GeoJSON", "WKT", "CSV", "KML"],
)
def test_features_without_geometry_are_left_out_and_counted(tmp_path, content, caplog):
    assert [item.label for item in read(tmp_path, content)] == [LABEL]
    assert "has no geometry and is left out; 2 such in all" in caplog.text


def test_modules_that_are_numbered_anew_on_each_table_get_its_name(tmp_path):
    items = read(tmp_path, "fid,table,module,x,y\n0,A1,1,1,2\n1,A1,2,2,2\n2,A2,1,1,3")
    assert [item.label for item in items] == ["A1-1", "A1-2", "A2-1"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\0\0\x27\x0a" + bytes(96), "is a shapefile"),
        (b"SQLite format 3\0" + bytes(96), "is a GeoPackage"),
        (zipped({"a.shp": "", "a.dbf": ""}), "holds a shapefile"),
        (zipped({"xl/workbook.xml": ""}), "is a workbook"),
        (FORMS["KMZ"][:-30], "an archive that cannot be read"),
        (kml()[:-30], "is damaged"),
        (kml().replace(b"UTF-8", b"GBK"), "declares an encoding"),
        (kml(form="{};{}"), "line 2: .* not a list of coordinates"),
        (b'<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "declares XML entities"),
        (b'<kml a="' + b"a" * 2**21, "tag of over a million"),
        ("label,lat,lon\nСтол1,48,11".encode("cp1251"), "line 2: .* save the file as UTF-8"),
        ('{"spatialReference": {}, "features": []}', "Esri's JSON"),
        (point((10**400, 2), None), "feature 1 is not a GeoJSON point"),
        (point((float("nan"), 2), None), "feature 1: .* not a finite number"),
        (point((1, 2), "EPSG:99999"), "no way to WGS 84"),
        (point((-3.2, 39.5), "EPSG:25830"), "feature 1: .* outside its coordinate system"),
        (wkt_csv("MULTIPOINT (1 2, 3 4)"), "line 2: it has several parts"),
        (wkt_csv("MULTIPOLYGON (((0 0, 1 0, 1 1)), ((2 2, 3 2, 3 3)))"), "several parts"),
        (wkt_csv("POLYGON ((0 0, 1 0, 1"), "is cut short"),
        (wkt_csv("POINT (-3,2 39,5)"), "not two numbers"),
        (wkt_csv("CIRCULARSTRING (0 0, 1 1, 2 0)"), "is a curve"),
        (wkt_csv("0101000020E6100000" + "0" * 32), "is binary"),
        ("wkt,id\nSRID=4326;POINT(1 2),a\nSRID=4230;POINT(1 3),b", "line 3: .* another coordinate"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_is_not_read_is_refused_with_its_true_cause(tmp_path, content, cause):
    with pytest.raises(TableError, match=cause):
        read(tmp_path, content)


def test_limits_are_checked_before_anything_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(kml_module, "MAX_FILE_MB", 1)
    monkeypatch.setattr(geojson_module, "MAX_LISTS_AND_OBJECTS", 100)
    with pytest.raises(TableError, match="unpacks to more than 1 MB"):
        read(tmp_path, zipped({"doc.kml": "no XML" * 2**18}))
    with pytest.raises(TableError, match="over 100 points and features"):
        read(tmp_path, "[[]," * 51)
