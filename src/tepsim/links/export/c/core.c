/* The proved core of the guard: the twin, the budget, the limits and the hand-back.
 * The effect is what the plant has felt from the difference between the applied inputs and the fallback's.
 * The twin is the readings less the effect. */

static void start_core(State *state)
{
    state->budget = ALLOWANCE;
    state->present_allowance = ALLOWANCE;
    state->lock_out = DWELL;
}

static double stage_cost(const double *readings, const double *u)
{
    double cost = 0;
    for (int i = 0; i < INPUTS; i++) cost += u[i] * dot(R[i], u, INPUTS);
    for (int i = 0; i < WEIGHED; i++) {
        for (int j = 0; j < WEIGHED; j++) cost += readings[WEIGHED_PLACE[i]] * W[i][j] * readings[WEIGHED_PLACE[j]];
    }
    return cost;
}

/* Fill `moved` with the effect and the difference that `u` makes, and `following` with the effect a sample later. */
static void follow(State *state, const double *u)
{
    for (int i = 0; i < STATES; i++) state->moved[i] = state->effect[i];
    for (int i = 0; i < INPUTS; i++) state->moved[STATES + i] = u[i] - state->trusted[i];
    for (int i = 0; i < STATES; i++) state->following[i] = dot(TRANSITION[i], state->moved, EFFECT);
    for (int i = STATES; i < EFFECT; i++) state->following[i] = state->moved[i];
}

static void move_effect_on(State *state, const double *applied)
{
    follow(state, applied);
    for (int i = 0; i < EFFECT; i++) state->effect[i] = state->following[i];
}

/* Move the effect on, and give the sample as the fallback reads it: the twin, and its own last input. */
static void observe(State *state, const Sample *sample, Sample *twin)
{
    move_effect_on(state, sample->applied);
    *twin = *sample;
    for (int i = 0; i < MEASUREMENTS; i++) twin->readings[i] -= dot(READOUT[i], state->effect, EFFECT);
    for (int i = 0; i < INPUTS; i++) twin->applied[i] = state->trusted[i];
}

/* Add the twin's cost and the slack on it to the budget, and let old savings fade. */
static void credit(State *state, const Sample *twin)
{
    const double twin_cost = stage_cost(twin->readings, state->trusted);
    if (ALLOWANCE_FOLLOWS && twin_cost > state->present_allowance) {
        state->budget += twin_cost - state->present_allowance;
        state->present_allowance = twin_cost;
    }
    state->usual_cost += USUAL_COST_RATE * (twin_cost - state->usual_cost);
    const double full = ALLOWANCE + SLACK_SAVED * SLACK * state->usual_cost;
    if (state->budget > full) {
        state->budget -= (state->budget - full) / FORGETTING;
    } else {
        state->budget = least(state->budget + SLACK * twin_cost, full);
    }
    state->budget += twin_cost;
}

/* The forecast of a hand-back starts from this, and not from one noisy sample. */
static void smooth_twin(State *state, const Sample *twin)
{
    for (int i = 0; i < WEIGHED + INPUTS; i++) {
        const double value = i < WEIGHED ? twin->readings[WEIGHED_PLACE[i]] : state->trusted[i - WEIGHED];
        state->smoothed[i] += SMOOTHING_RATE * (value - state->smoothed[i]);
    }
}

/* Beyond the steps ahead, the fourth power of the effect is at most the product of two squared lengths. */
static int tail_fits(const State *state, int signal, double room)
{
    double squares[2] = {0, 0};
    for (int factor = 0; factor < 2; factor++) {
        for (int i = 0; i < TAIL_RANK; i++) {
            const double entry = dot(TAIL[signal][factor][i], state->following, EFFECT);
            squares[factor] += entry * entry;
        }
    }
    return room > LARGEST_USABLE || squares[0] * squares[1] <= room * room * room * room;
}

static int is_within(double value, double down, double up) { return -down <= value && value <= up; }

/* Whether the move, or a hand-back after it, would take a signal too far towards a limit. */
static int limit_objection(const State *state, const Sample *twin)
{
    for (int i = 0; i < WATCHED; i++) {
        const int at = WATCHED_PLACE[i];
        const double place = at < MEASUREMENTS ? twin->readings[at] + twin->setpoints[at] : state->trusted[at - MEASUREMENTS];
        const double share = IS_SATURATION[i] ? SATURATION_SHARE : HEADROOM;
        const double up = share * most(ABOVE[i] - most(place, 0), 0);
        const double down = share * most(BELOW[i] + least(place, 0), 0);
        int is_inside = is_within(dot(AT_ONCE[i], state->moved, EFFECT), down, up);
        for (int step = 0; step < STEPS_AHEAD && is_inside; step++) {
            is_inside = is_within(dot(AHEAD[i][step], state->following, EFFECT), down, up);
        }
        is_inside = is_inside && tail_fits(state, i, least(up, down));
        if (!is_inside) return IS_SATURATION[i] ? RULE_REACH : RULE_LIMIT;
    }
    return RULE_NONE;
}

/* What a hand-back from `following` is expected to add to the twin's cost. It may be negative. */
static double hand_back_cost(State *state)
{
    double cross = 0;
    for (int i = 0; i < WEIGHED + INPUTS; i++) cross += state->smoothed[i] * dot(CROSS[i], state->following, EFFECT);
    state->effect_cost = 0;
    for (int i = 0; i < EFFECT; i++) state->effect_cost += state->following[i] * dot(TO_GO[i], state->following, EFFECT);
    return state->effect_cost + 2 * cross;
}

/* The first of the core's rules that `u` breaks. */
static int core_objection(State *state, const Sample *sample, const Sample *twin, const double *u)
{
    if (HAS_THRESHOLD && !is_near(u, state->trusted)) return RULE_THRESHOLD;
    follow(state, u);
    const int rule = limit_objection(state, twin);
    if (rule != RULE_NONE) return rule;
    const double left = state->budget - stage_cost(sample->readings, u);
    /* Written so that an overflow refuses. */
    if (!(left >= 0 && left >= hand_back_cost(state))) return RULE_COST;
    return RULE_NONE;
}

/* Each refusal that ends a spell in charge makes the next lock-out twice as long. */
static void lock_out(State *state)
{
    state->locked_for = state->lock_out;
    if (state->in_charge_for > 0) {
        const long long doubled = 2 * state->lock_out < LONGEST_LOCK_OUT ? 2 * state->lock_out : LONGEST_LOCK_OUT;
        state->lock_out = doubled > DWELL ? doubled : DWELL;
    }
    state->in_charge_for = 0;
}

/* A long enough spell in charge wipes out the earlier refusals. */
static void leave_in_charge(State *state)
{
    state->in_charge_for++;
    if (state->in_charge_for >= PROBATION) state->lock_out = DWELL;
}

/* What the hand-back adds to the fallback's input `i`, to steer the effect to zero. */
static double steering_of(const State *state, int i) { return dot(HAND_BACK[i], state->effect, EFFECT); }
