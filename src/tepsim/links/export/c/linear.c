/* A linear law as the fallback. */

static double on_sample(const double *row, const Sample *sample)
{
    return dot(row, sample->readings, MEASUREMENTS) + dot(row + MEASUREMENTS, sample->applied, INPUTS);
}

/* It leaves its answer in `trusted`. */
static void step_fallback(State *state, const Sample *sample)
{
    for (int i = 0; i < INPUTS; i++) state->trusted[i] = on_sample(LAW_D[i], sample);
    for (int i = 0; i < INPUTS; i++) state->trusted[i] += dot(LAW_C[i], state->law, ORDER);
    for (int i = 0; i < ORDER; i++) state->next_law[i] = dot(LAW_A[i], state->law, ORDER) + on_sample(LAW_B[i], sample);
    for (int i = 0; i < ORDER; i++) state->law[i] = state->next_law[i];
}
