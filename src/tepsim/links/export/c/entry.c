/* The two functions of the header, and what they do with a bad value. */

/* Every comparison with NaN is false. */
static int is_usable(const double *values, int count)
{
    for (int i = 0; i < count; i++) {
        if (!(-LARGEST_USABLE <= values[i] && values[i] <= LARGEST_USABLE)) return 0;
    }
    return 1;
}

void BLOCK_INIT(State *state)
{
    static const State blank;
    *state = blank;
    start(state);
}

void BLOCK_STEP(
    State *state, const double *measured, const double *setpoints, const double *proposed,
    const double *applied, Result *result)
{
    const int is_answered = proposed && is_usable(proposed, INPUTS);
    const int knows_applied = applied && is_usable(applied, INPUTS);
    const int is_measured = (!MEASUREMENTS || (measured && is_usable(measured, MEASUREMENTS)))
        && (!setpoints || is_usable(setpoints, MEASUREMENTS));
    Sample sample = {{0}, {0}, {0}};
    double u[INPUTS];

    for (int i = 0; i < INPUTS; i++) {
        sample.applied[i] = knows_applied ? applied[i] - INPUT_REST[i] : state->last_move[i];
        u[i] = is_answered ? proposed[i] - INPUT_REST[i] : 0;
        if (!state->has_started) state->trusted[i] = sample.applied[i];
    }
    state->has_started = 1;

    if (is_measured) {
        for (int i = 0; i < MEASUREMENTS; i++) {
            const double setpoint = setpoints ? setpoints[i] : MEASURED_REST[i];
            sample.readings[i] = measured[i] - setpoint;
            sample.setpoints[i] = setpoint - MEASURED_REST[i];
        }
        decide(state, &sample, is_answered, u);
    } else {
        state->rule = RULE_MEASUREMENT;
        if (state->locked_for < DWELL) state->locked_for = DWELL;
        coast(state, &sample, u);
    }

    for (int i = 0; i < INPUTS; i++) {
        state->last_move[i] = in_range(i, u[i]);
        result->move[i] = INPUT_REST[i] + state->last_move[i];
    }
    result->in_fallback = state->rule != RULE_NONE;
    result->bad_measurement = !is_measured;
    result->rule = state->rule;
}
