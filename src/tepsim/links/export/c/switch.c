/* Lu & Mo's switch. */

static void start(State *state) { (void)state; }

/* A sample without measurements: the fallback's last answer holds. */
static void coast(const State *state, const Sample *sample, double *u)
{
    (void)sample;
    for (int i = 0; i < INPUTS; i++) u[i] = state->trusted[i];
}

/* `u` comes in as the primary's answer, and goes out as the one to apply. */
static void decide(State *state, const Sample *sample, int is_answered, double *u)
{
    step_fallback(state, sample);
    if (state->locked_for == 0) {
        if (is_answered && is_near(u, state->trusted)) {
            state->rule = RULE_NONE;
            return;
        }
        state->rule = is_answered ? RULE_THRESHOLD : RULE_ANSWER;
        state->locked_for = DWELL;
    }
    state->locked_for--;
    for (int i = 0; i < INPUTS; i++) u[i] = state->trusted[i];
}
