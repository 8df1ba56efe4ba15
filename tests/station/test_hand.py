"""Green is shown only for the module in hand, whatever happens in whatever order."""

from contextlib import ExitStack

from hypothesis import given, settings
from hypothesis import strategies as st

from edge_app.station.hand import Hand
from edge_app.station.service import Station
from tests.support.reports import made_record
from tests.support.station import ask, png, station_config

EVENTS = ("scan", "frame", "upload", "judge", "lapse", "refused", "restart")


@settings(max_examples=300)
@given(st.lists(st.sampled_from(EVENTS), max_size=25))
def test_a_result_is_that_of_the_last_thing_that_happened(events):
    hand, waiting, queue, latest = Hand(), None, [], None
    for number, event in enumerate(events):
        if event == "scan":
            waiting, latest = f"S{number}", None
            hand = hand.scanned(waiting)
        elif event in ("frame", "upload"):
            latest = made_record(f"{number}.png", serial=waiting)
            hand = hand.taken(latest.id if waiting else latest.source, waiting)
            queue.insert(len(queue) if event == "frame" else 0, latest)
            waiting = None
        elif event == "judge" and queue:
            hand = hand.judged(record := queue.pop(0), runs_freely=False)
            assert record is not latest or hand.record_id == record.id
        elif event == "lapse" and waiting:
            hand, waiting = hand.dropped(waiting), None
        elif event == "refused":
            hand, latest = hand.picture_offered(), latest if latest in queue else None
        elif event == "restart":
            hand, waiting, queue, latest = Hand(), None, [], None
        assert (hand.phase == "result") == bool(hand.record_id)
        assert hand.record_id in (None, latest and latest.id)
        assert not waiting or (hand.phase, hand.serial) == ("scanned", waiting)


@settings(max_examples=6)
@given(st.lists(st.sampled_from(["scan", "picture", "broken", "restart"]), min_size=4, max_size=8))
def test_a_station_keeps_a_scan_until_its_module_is_judged(tmp_path_factory, events):
    config = station_config(
        tmp_path_factory.mktemp("hand"),
        page={"enabled": True, "port": 0},
        model={"backend": "forest"},
    )
    scan = shown = None
    with ExitStack() as stack:
        station = stack.enter_context(Station(config))
        for number, event in enumerate(events):
            if event == "scan":
                scan, shown = f"S{number}", None
                ask(station, "/serial", {"serial": scan})
            elif event == "restart":
                stack.close()
                station, shown = stack.enter_context(Station(config)), None
            else:
                content = png(number) if event == "picture" else b"no picture"
                ask(station, f"/pictures?serial={scan or ''}", content, Content_Type="image/png")
                shown = station.store.newest(1)[0].record
                assert (shown.serial, shown.status == "error") == (scan, event == "broken")
                scan = scan if shown.outcome == "retake" else None
            intake = ask(station, "/state.json")[1]["intake"]
            assert (intake["hand"]["record_id"], intake["serial"]) == (shown and shown.id, scan)
