"""GStreamer's RTSP server on loopback. It runs in the system's Python, which has its bindings."""

import contextlib
import subprocess

SERVER = """
import sys, gi
gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer

Gst.init(None)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service=sys.argv[1])
media = GstRtspServer.RTSPMediaFactory()
media.set_launch(
    "videotestsrc is-live=true pattern=solid-color foreground-color=0xff808080"
    " ! video/x-raw,format=I420,width=160,height=120,framerate=25/1"
    " ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=5 ! rtph264pay name=pay0"
)
server.get_mount_points().add_factory("/live", media)
print(server.attach(None), flush=True)
GLib.MainLoop().run()
"""


@contextlib.contextmanager
def rtsp_server(port):
    command = ["/usr/bin/python3", "-I", "-c", SERVER, str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert int(server.stdout.readline() or 0), "`make system-packages` installs the server"
            yield
        finally:
            server.kill()
