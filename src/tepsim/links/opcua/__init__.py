"""OPC UA through asyncua: a server for a simulated plant, a client for any plant, and the certificates of both."""

import logging

# asyncua logs every refusal and lost connection, with tracebacks. tepsim says what matters in its own words.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
