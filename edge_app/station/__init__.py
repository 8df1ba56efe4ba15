"""The service: its loops, its health and pushed settings.

`service.py` starts a station's parts. Its terms:

- shot: one picture from the source, or the error in its place, on its way to analysis.
- request: a serial or a capture that was asked for, with the id that its record will have.
- desk: what the screen and MQTT commands may ask of a station or a served store.
- outbox: the stored records and rulings that the broker has not accepted yet.

Time-outs, retry pauses and queue lengths in this package are set by judgement, unless a comment
names their source.
"""
