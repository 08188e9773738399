/* The guard's policy for valves: it keeps moves where a linear model is roughly true, and tempers the hand-back.
 * It does nothing where no travel is known and there is no layer. */

static double size_of(double value) { return value < 0 ? -value : value; }

static void start_valves(State *state)
{
    for (int i = 0; i < INPUTS; i++) {
        state->demand[i] = VALVE_REST[i];
        state->lowest_demand[i] = VALVE_REST[i];
        state->highest_demand[i] = VALVE_REST[i];
    }
}

/* Each extreme follows the layer's demand outwards at once, and back slowly. */
static void track_demands(State *state, const Sample *sample)
{
    for (int i = 0; i < INPUTS; i++) {
        const int place = COMMAND[i];
        if (place < 0) continue;
        const double demand = VALVE_REST[i] + sample->readings[place] + sample->setpoints[place] - sample->applied[i];
        const double lowest = state->lowest_demand[i];
        const double highest = state->highest_demand[i];
        state->demand[i] = demand;
        state->lowest_demand[i] = least(demand, lowest + DEMAND_RATE * (demand - lowest));
        state->highest_demand[i] = most(demand, highest + DEMAND_RATE * (demand - highest));
    }
}

/* One step of a Kalman filter on the twin's tags, from which their slow part is taken first. */
static void track_swing(State *state, const Sample *twin)
{
    if (!SWING) return;
    state->steadying *= 1 - 1.0 / STEADYING_SAMPLES;
    for (int i = 0; i < SWING; i++) state->predicted[i] = dot(TRANSITION[i], state->swing, SWING);
    for (int i = 0; i < SWING; i++) state->swing[i] = state->predicted[i];
    for (int tag = 0; tag < WEIGHED; tag++) {
        const int place = WEIGHED_PLACE[tag];
        state->slow_part[tag] += SLOW_PART_RATE * (twin->readings[place] - state->slow_part[tag]);
        const double expected = state->slow_part[tag] + dot(READOUT[place], state->predicted, SWING);
        for (int i = 0; i < SWING; i++) state->swing[i] += SWING_CORRECTION[i][tag] * (twin->readings[place] - expected);
    }
}

/* Smooth how far `u` moves each trim. That counts as 0 while the primary is kept out. */
static void track_restlessness(State *state, const double *u, int is_in_charge)
{
    for (int i = 0; i < INPUTS; i++) {
        const double change = is_in_charge ? size_of(u[i] - state->trusted[i] - state->effect[STATES + i]) : 0;
        state->restlessness[i] += RESTLESSNESS_RATE * (change - state->restlessness[i]);
    }
}

/* Whether input `i` would go where the linear model is false. */
static int objection_to_one(const State *state, const Sample *sample, const double *u, int i)
{
    const double travel = TRAVEL[i];
    const double trim = u[i] - state->trusted[i];
    const int is_too_large = size_of(trim) > REACH * travel;
    const int is_restless = state->restlessness[i] > MOST_RESTLESS * travel;
    const double command = state->demand[i] + u[i];
    /* The layer answers a trim by moving its own demand the other way. */
    const double room = trim > 0 ? state->lowest_demand[i] : travel - state->highest_demand[i];
    if (least(size_of(u[i] - sample->applied[i]), size_of(trim)) > LONGEST_JUMP * travel) return RULE_REACH;
    if (COMMAND[i] < 0 || size_of(trim) <= SMALL_TRIM * travel) return RULE_NONE;
    if (NEEDS_ROOM[i] && (is_too_large || is_restless)) return RULE_REACH;
    if (trim > 0 ? command >= travel : command <= 0) return RULE_RANGE;
    if (NEEDS_ROOM[i] && size_of(trim) > SMALL_TRIM * travel + TRIM_PER_DEMAND * room) return RULE_ROOM;
    return RULE_NONE;
}

/* The first of this policy's rules that `u` breaks. */
static int valve_objection(const State *state, const Sample *sample, const double *u)
{
    int rule = RULE_NONE;
    for (int i = 0; i < INPUTS && rule == RULE_NONE; i++) rule = objection_to_one(state, sample, u, i);
    return rule;
}

/* After an accepted move. The larger its effect, the less a hand-back can be trusted to land on the twin. */
static void raise_steadying(State *state)
{
    if (state->effect_cost > state->steadying * state->usual_cost) {
        state->steadying = state->effect_cost < state->usual_cost ? state->effect_cost / state->usual_cost : 1;
    }
}

/* The hand-back's `steering` of input `i`, also against the twin's swing, and no larger than the valve can give. */
static double tempered(const State *state, int i, double steering)
{
    const double against_swing = STEADIED_SHARE * state->steadying * dot(HAND_BACK[i], state->swing, SWING);
    const double last = size_of(state->effect[STATES + i]);
    const double position = state->demand[i] / TRAVEL[i];
    const int is_at_an_end = COMMAND[i] >= 0 && !(AT_THE_END < position && position < 1 - AT_THE_END);
    const double reach = is_at_an_end ? (1 - RELEASE_RATE) * last : last + REACH * TRAVEL[i];
    return clamped(steering + against_swing, -reach, reach);
}
