"""One small plan, composed in the forms that GIS tools export."""

import io
import json
import zipfile

RING = [(-3.2, 39.5), (-3.19996, 39.5), (-3.19996, 39.50004), (-3.2, 39.50004), (-3.2, 39.5)]
HOLE = [(-3.19999, 39.50001), (-3.19998, 39.50001), (-3.19998, 39.50002), (-3.19999, 39.50001)]
LABEL = "Süd 1"
FIELDS = {"name": LABEL, "rows": 2, "columns": 3}


def listed(points, form="{} {}", between=", "):
    return between.join(form.format(*point) for point in points)


def wkt_csv(geometry, heading="WKT", separator=","):
    lines = ([heading, *FIELDS], [f'"{geometry}"', *map(str, FIELDS.values())])
    return "".join(separator.join(line) + "\n" for line in lines).encode()


def geojson(geometry=None, crs=None, more=()):
    geometry = geometry or {"type": "Polygon", "coordinates": [RING]}
    feature = {"type": "Feature", "properties": {"label": "", **FIELDS}, "geometry": geometry}
    member = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps(
        {"type": "FeatureCollection", **member, "features": [feature, *more]}
    ).encode()


_SIMPLE_DATA = (
    '<ExtendedData><SchemaData><SimpleData name="rows">2</SimpleData>'
    '<SimpleData name="columns">3</SimpleData></SchemaData></ExtendedData>'
)
_DATA = (
    '<ExtendedData><Data name="rows"><displayName>R</displayName><value>2</value></Data>'
    '<Data name="label"><value/></Data><Data name="cols"><value>3</value></Data></ExtendedData>'
)
_DESCRIPTION = (
    "<description><![CDATA[<table><tr>\n<td>Rows</td>\n<td>2</td></tr><tr><td>label</td>"
    "<td>&lt;Null&gt;</td></tr><tr><td>Columns</td><td>3</td></tr></table>]]></description>"
)


def kml(attributes=_SIMPLE_DATA, form="{},{},0", encoding="UTF-8"):
    outer, inner = (
        f"<LinearRing><coordinates>\n {listed(ring, form, ' ')}\n</coordinates></LinearRing>"
        for ring in (RING, HOLE)
    )
    return (
        f'<?xml version="1.0" encoding="{encoding}"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
        f"<Document><name>Plant</name><Folder><Placemark><name>{LABEL}</name>{attributes}"
        "<MultiGeometry><Point><coordinates>-3.19998,39.50002</coordinates></Point><Polygon>"
        f"<outerBoundaryIs>{outer}</outerBoundaryIs><innerBoundaryIs>{inner}</innerBoundaryIs>"
        "</Polygon></MultiGeometry></Placemark></Folder></Document></kml>"
    ).encode(encoding)


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


FORMS = {
    "WKT": wkt_csv(f"POLYGON (({listed(RING)}))"),
    "QGIS's clipboard": wkt_csv(
        f"MultiPolygonZ ((({listed(RING, '{} {} 650')})))", "wkt_geom", "\t"
    ),
    "WKT with a hole": wkt_csv(f"POLYGON(({listed(RING)}),({listed(HOLE)}))", "geometry", ";"),
    "WKT with measures": wkt_csv(f"polygon zm (({listed(RING, '{:.9e} {:.9e} 0 nan')}))"),
    "PostGIS": wkt_csv(f"SRID=4326;POLYGON(({listed(RING)}))", "st_asewkt"),
    "WKT from CAD": wkt_csv(f"MultiSurface (CurvePolygon (CompoundCurve (({listed(RING)}))))"),
    "closed line": wkt_csv(f"LINESTRING ({listed(RING)})"),
    "collection": wkt_csv(f"GEOMETRYCOLLECTION (POINT (1 2), POLYGON (({listed(RING)})))"),
    "GeoJSON": geojson(crs="urn:ogc:def:crs:OGC:1.3:CRS84"),
    "GeoJSON with a hole": geojson({"type": "MultiPolygon", "coordinates": [[RING, HOLE]]}),
    "GeoJSON by lines": b"\x1e%s\n" % json.dumps(json.loads(geojson())["features"][0]).encode(),
    "GeoJSON in UTF-16": geojson().decode().encode("utf-16"),
    "KML": kml(),
    "KML with Data": kml(_DATA, "{}, {}", "ISO-8859-1"),
    "ArcGIS's KML": kml(_DESCRIPTION, encoding="UTF-16"),
    "KMZ": zipped({"doc.kml": "<kml><NetworkLink/></kml>", "files/a.KML": kml(), "a.png": "x"}),
}
