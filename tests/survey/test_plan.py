import json

import pytest

from edge_app.demo.simulation.drone import to_degrees, to_ground
from edge_app.survey.plant.plan import Plan
from edge_app.tables import TableError
from tests.support.simulation.rack_flight import PITCH_M, RackFlight

PLANT = RackFlight(tables=2, long=3, azimuth_deg=-12)
MODULES = [
    (PLANT.label(*at), *at, *to_degrees(z, PLANT.azimuth_deg)) for at, z in PLANT.modules().items()
]
TABLES = PLANT.plan()["features"]


def read(tmp_path, content):
    path = tmp_path / "plan"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return Plan(path)


def middle_lines():
    yield "table,rows,columns,start_latitude,start_longitude,end_latitude,end_longitude,width_m"
    for table in range(2):
        middle = 1j * (table * PLANT.table_pitch_m + PITCH_M.imag / 2)
        ends = [
            to_degrees(middle + along * PITCH_M.real, PLANT.azimuth_deg) for along in (2.5, -0.5)
        ]
        yield f"T{table + 1},2,3," + ",".join(f"{lat},{lon}" for lon, lat in ends) + ",4.6"


def as_wkt(table):
    ring = ", ".join(f"{lon} {lat}" for lon, lat in table["geometry"]["coordinates"][0])
    return f'"POLYGON (({ring}))",{table["properties"]["name"]},2,6'


@pytest.mark.parametrize(
    "content",
    [
        PLANT.plan(),
        {
            "features": [
                {"id": label, "geometry": {"type": "Point", "coordinates": [lon, lat, 650]}}
                for label, _, _, lon, lat in MODULES[::-1]
            ]
        },
        "Label;Lon;Lat\n" + "\n".join(f"{m[0]};{m[3]};{m[4]}".replace(".", ",") for m in MODULES),
        "\n".join(middle_lines()),
        "WKT,name,rows,modules\n" + "\n".join(map(as_wkt, TABLES)),
    ],
    ids=["tables", "points", "modules in CSV", "middle lines in CSV", "outlines in CSV"],
)
def test_each_form_gives_the_same_plant(tmp_path, content):
    plan = read(tmp_path, content)
    given = {
        each.label: (each, place) for each, place in zip(plan.addresses, plan.places, strict=True)
    }
    assert len(given) == len(MODULES)
    first = given["T1-1-1"][1]
    for at, centre in PLANT.modules().items():
        address, place = given[PLANT.label(*at)]
        assert (address.row, address.position) == at
        assert place - first == pytest.approx(to_ground(centre, PLANT.azimuth_deg), abs=0.01)


def test_the_plants_own_numbers_are_kept(tmp_path):
    rows = (f"{label},{20 - row},{4 - n},{lon},{lat}" for label, row, n, lon, lat in MODULES)
    first = read(tmp_path, "label,row,position,lon,lat\n" + "\n".join(rows)).addresses[0]
    assert str(first) == "T1-1-1 (row 19, position 3)"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("label,lat,lon\na,48,11\na,48.1,11", "two modules have the label 'a'"),
        ("label,lat,lon\na,48,11\nb,48,11", "line 3: b lies on a"),
        ("label,x,y\na,650000,5300000", "line 2: .* WGS 84"),
        ("lat,lon\n48,11", "line 2: it has no label"),
        ("label,lat,lon\na,,11", "line 2: the latitude or longitude is missing"),
        ("label,lat,lon,rows,columns\na,48,11,2,9", "line 2: .* one point"),
        ("label,lat,lon,columns\na,48,11,2.5", "'2.5' is not a count"),
        ("label,lat,lon,rows,columns\na,48,11,9999,9999", "over 500,000 modules"),
        ("label,lat,lon\n", "holds no table"),
        ("<gpx/>", "is XML, but not KML"),
        (
            "label,lat,lon,end_lat,end_lon,rows,columns,width_m,position\n"
            "T,39.5,-3.2,39.5,-3.19,500000,500000,4,1",
            "over 500,000 modules",
        ),
        ('{"features": [', "not valid JSON"),
        ({"features": [{"geometry": 1}]}, "feature 1 is not a GeoJSON point"),
        ({"features": [TABLES[0] | {"properties": {"name": "T"}}]}, "give a table's `rows`"),
    ],
)
def test_a_wrong_plan_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(TableError, match=cause):
        read(tmp_path, content)
