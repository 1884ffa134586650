"""Makes a recording of any length quick to look up by time, for the page that reviews it."""
