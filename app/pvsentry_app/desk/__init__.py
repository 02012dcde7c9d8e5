"""The incident desk: a server-rendered web app and its JSON API. `server.serving` runs it."""
