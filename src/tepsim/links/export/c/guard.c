/* The order of one sample of the guard. Only here do its core and its policy for valves meet. */

static void start(State *state)
{
    start_core(state);
    start_valves(state);
}

static void hand_back(const State *state, double *u)
{
    for (int i = 0; i < INPUTS; i++) u[i] = in_range(i, state->trusted[i] + tempered(state, i, steering_of(state, i)));
}

/* A sample without measurements: the model alone goes on, and undoes the primary's effect. */
static void coast(State *state, const Sample *sample, double *u)
{
    state->in_charge_for = 0;
    /* Steadying takes measurements. */
    state->steadying = 0;
    move_effect_on(state, sample->applied);
    hand_back(state, u);
}

/* `u` comes in as the primary's answer, and goes out as the one to apply. */
static void decide(State *state, const Sample *sample, int is_answered, double *u)
{
    Sample twin;
    observe(state, sample, &twin);
    step_fallback(state, &twin);
    for (int i = 0; i < INPUTS; i++) {
        state->trusted[i] = in_range(i, state->trusted[i]);
        u[i] = in_range(i, u[i]);
    }
    credit(state, &twin);
    smooth_twin(state, &twin);
    track_demands(state, sample);
    track_swing(state, &twin);

    if (state->locked_for == 0) {
        state->rule = is_answered ? core_objection(state, sample, &twin, u) : RULE_ANSWER;
        if (state->rule == RULE_NONE) state->rule = valve_objection(state, sample, u);
        if (state->rule == RULE_NONE) {
            leave_in_charge(state);
            raise_steadying(state);
        } else {
            lock_out(state);
        }
    }
    track_restlessness(state, u, state->locked_for == 0);
    if (state->locked_for > 0) {
        state->locked_for--;
        hand_back(state, u);
    }
    state->budget -= stage_cost(sample->readings, u);
}
