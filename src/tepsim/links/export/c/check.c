/* Runs the block on VECTORS, and compares its rule and its move with theirs. */
#include <stdio.h>

/* Of the move itself, where that is beyond 1. */
static const double TOLERANCE = 1e-9;

static double size_of(double value) { return value < 0 ? -value : value; }

int main(void)
{
    static State state;
    const int samples = (int)(sizeof VECTORS / sizeof VECTORS[0]);
    int in_fallback = 0;
    double worst = 0;
    for (int k = 0; k < samples; k++) {
        const TestVector *vector = &VECTORS[k];
        const double *proposed = vector->has_proposal ? vector->proposed : NULL;
        Result result;
        if (vector->is_first) BLOCK_INIT(&state);
        BLOCK_STEP(&state, vector->measured, vector->setpoints, proposed, vector->applied, &result);
        if (result.in_fallback != vector->in_fallback) {
            printf("FAILED at sample %d: in_fallback is %d, and should be %d\n", k, result.in_fallback, vector->in_fallback);
            return 1;
        }
        if (result.rule != vector->rule) {
            printf("FAILED at sample %d: the rule is %d, and should be %d\n", k, result.rule, vector->rule);
            return 1;
        }
        in_fallback += result.in_fallback;
        for (int i = 0; i < INPUTS; i++) {
            const double size = size_of(vector->move[i]);
            const double error = size_of(result.move[i] - vector->move[i]) / (size > 1 ? size : 1);
            if (!(error <= TOLERANCE)) {
                printf("FAILED at sample %d: input %d is %.17g, and should be %.17g\n", k, i, result.move[i], vector->move[i]);
                return 1;
            }
            if (error > worst) worst = error;
        }
    }
    printf("Passed: %d samples, %d of them in fallback; largest error %.1e\n", samples, in_fallback, worst);
    return 0;
}
