/* What the switch, the guard and the fallbacks share. */
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Fast math removes the tests for values that are not finite."
#endif

/* A target with doubles of 32 bits stops here. */
typedef char doubles_have_64_bits[sizeof(double) >= 8 ? 1 : -1];

/* Programs and saved results hold these numbers, so none may ever change. 8, the rule about a twin
 * from copies, and 9, that about modes, belong to guards that cannot be exported. */
enum {
    RULE_NONE = 0,
    RULE_ANSWER = 1,
    RULE_THRESHOLD = 2,
    RULE_COST = 3,
    RULE_LIMIT = 4,
    RULE_ROOM = 5,
    RULE_RANGE = 6,
    RULE_REACH = 7,
    RULE_MEASUREMENT = 10
};

/* What is known of the plant at one sample. `readings` are against their `setpoints`. */
typedef struct {
    double readings[ROOM(MEASUREMENTS)];
    double setpoints[ROOM(MEASUREMENTS)];
    double applied[INPUTS];
} Sample;

static double least(double a, double b) { return b < a ? b : a; }

static double most(double a, double b) { return b > a ? b : a; }

static double clamped(double value, double low, double high) { return least(most(value, low), high); }

static double dot(const double *first, const double *second, int count)
{
    double total = 0;
    for (int i = 0; i < count; i++) total += first[i] * second[i];
    return total;
}

static double in_range(int i, double value) { return clamped(value, LOWEST_INPUT[i], HIGHEST_INPUT[i]); }

/* Whether the distance between the two answers is below the threshold. */
static int is_near(const double *proposed, const double *trusted)
{
    double shares[INPUTS];
    for (int i = 0; i < INPUTS; i++) shares[i] = (proposed[i] - trusted[i]) / SCALE[i];
    return dot(shares, shares, INPUTS) < THRESHOLD * THRESHOLD;
}
