/* PID loops as the fallback. */

/* A tag with no effect is not among the measurements. */
static double against_setpoint(const Sample *sample, int place) { return place == NONE ? 0 : sample->readings[place]; }

static double measurement(const Sample *sample, int place)
{
    return place == NONE ? 0 : sample->readings[place] + sample->setpoints[place];
}

/* s / (lag s + 1) of the value, as a backward difference. It moves the lagged copy on. */
static double slope_of(double *lagged, double value, double lag)
{
    const double slope = (value - *lagged) / (lag + PERIOD);
    *lagged += PERIOD * slope;
    return slope;
}

/* What the set point's weight, the derivative and the feedforward add. */
static double extras(const Loop *loop, LoopState *own, const Sample *sample, double error)
{
    const double value = measurement(sample, loop->reads);
    double total = -loop->gain * (1 - loop->weight) * (error + value);
    total -= loop->gain * loop->derivative * slope_of(&own->lagged[0], value, loop->filter);
    for (int i = 0; i < loop->feedforwards; i++) {
        const Feedforward *path = &loop->feedforward[i];
        const double load = measurement(sample, path->reads);
        total += path->gain * (load + (path->lead - path->lag) * slope_of(&own->lagged[1 + i], load, path->lag));
    }
    return total;
}

/* Its output. It integrates only as far as a limit, and not in a direction in which its inner loop is blocked. */
static double turn(const Loop *loop, LoopState *own, const Sample *sample, double error, double inner_blocked)
{
    const double proportional = loop->gain * error;
    const double direct = proportional + extras(loop, own, sample, error);
    const double reach = loop->rate * PERIOD;
    const double low = clamped(loop->low, own->output - reach, own->output + reach);
    const double high = most(least(loop->high, own->output + reach), low);
    const double growth = proportional * inner_blocked > 0 ? 0 : loop->resets * proportional;
    const double wanted = direct + own->integral + growth;
    const double pushing = inner_blocked != 0 ? inner_blocked : (wanted > high) - (wanted < low);
    const double lowest = least(own->integral, low - direct);
    const double highest = most(own->integral, high - direct);
    own->integral = clamped(own->integral + growth, lowest, highest);
    own->output = clamped(direct + own->integral, low, high);
    own->blocked = loop->gain < 0 ? -pushing : pushing;
    return own->output;
}

/* As if the measurements had always been these, so that the first turn has no kick. */
static void settle(const Loop *loop, LoopState *own, const Sample *sample)
{
    own->lagged[0] = measurement(sample, loop->reads);
    for (int i = 0; i < loop->feedforwards; i++) own->lagged[1 + i] = measurement(sample, loop->feedforward[i].reads);
    if (loop->moves != NONE) own->output = sample->applied[loop->moves];
}

/* It leaves its answer in `trusted`. */
static void step_fallback(State *state, const Sample *sample)
{
    double shifts[LOOPS] = {0};
    for (int i = 0; i < INPUTS; i++) state->trusted[i] = 0;
    for (int i = 0; i < LOOPS; i++) {
        const Loop *loop = &LOOP[i];
        LoopState *own = &state->loops[i];
        const double error = shifts[i] - against_setpoint(sample, loop->reads);
        if (!state->loops_have_started) settle(loop, own, sample);
        if (loop->inner == NONE) {
            state->trusted[loop->moves] = turn(loop, own, sample, error, 0);
        } else {
            shifts[loop->inner] += turn(loop, own, sample, error, state->loops[loop->inner].blocked);
        }
    }
    state->loops_have_started = 1;
}
