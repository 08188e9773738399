"""The nodes of a served plant. A tag is its own string identifier in the first namespace."""

TAGS = "urn:tepsim:tags"
SIMULATION = "urn:tepsim:simulation"

#: These are in the second namespace, so that no tag can clash with them.
STEP = "step"
TIME = "time"
SAMPLE_SECONDS = "sample_seconds"
FACTOR = "realtime"
RUNNING = "running"
TRIPPED = "tripped"
TRIP_REASON = "trip_reason"
TOUCHED = "touched"
RESTART = "restart"
HEARTBEAT = "heartbeat"
HEARTBEAT_LOST = "heartbeat_lost"
#: And so are these, each after a tag.
APPLIED = ".applied"
OFFSET = ".offset"
SETPOINT = ".setpoint"
