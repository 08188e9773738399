"""Where things are kept: in a run's memory, in its readings and in its trims."""

# The memory starts with the states: four holdups in kmol, then four valve positions in %.
HOLDUP_A, HOLDUP_B, HOLDUP_C, HOLDUP_D, FEED1_VALVE, FEED2_VALVE, PURGE_VALVE, PRODUCT_VALVE = range(8)
STATES = 8
GASES = 3

# The PI loops. Each of the first three moves the gas valve with the same index among the inputs.
PRODUCTION_LOOP, COMPOSITION_LOOP, PRESSURE_LOOP, OVERRIDE_LOOP = range(4)
LOOPS = 4

# The inputs are the three gas valves and the level's set point. The trims go on with the PI layer's set points.
GAS_VALVES = 3
INPUTS = 4
LEVEL_SETPOINT, PRODUCTION_SETPOINT, PRESSURE_SETPOINT, COMPOSITION_SETPOINT = range(GAS_VALVES, 7)

# Where each further part of the memory starts.
PUBLISHED = STATES  # the mole fractions that the analyser shows
PENDING = PUBLISHED + GASES  # those that it will show next
LOOP_OUTPUT = PENDING + GASES
LOOP_ERROR = LOOP_OUTPUT + LOOPS  # at the loop's last turn
COMMAND = LOOP_ERROR + LOOPS  # the inputs as last sent
MEMORY = COMMAND + INPUTS

# The readings end with the inputs as last sent.
FEED1_FLOW, FEED2_FLOW, PURGE_FLOW, PRODUCT_FLOW, PRESSURE, LEVEL, PURGE_A, PURGE_B, PURGE_C, COST = range(10)
SENT = COST + 1
OUTPUTS = SENT + INPUTS
