"""Telling people of incidents directly, through Apprise.

`job` reads each site's `cases`, asks `routing` who should get them, `events` what each target has
yet to hear, and `outbox` for the messages, which the `courier` sends and records.
"""
