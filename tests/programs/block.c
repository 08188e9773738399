/* A strict FMI 3 block with dynamics. Calls that matter are logged to the file $FMU_CALLS.
   filtered: one Euler step a call of a 10 s filter on x[1]. stepped: 1 from 240 s on. sum: of x and count, if enabled.
   high: x[1] > 0.5. rounded: count. The parameter `quirk` picks how it steps. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include "fmi3Functions.h"

enum { X, FILTERED, STEPPED, SUM, ENABLE, COUNT, HIGH, ROUNDED, SIZE, QUIRK };
enum { PLAIN, FIXED_STEP, EARLY, ENDS, STUCK };

static double x[8], filtered, now, first_step;
static int enable = 1, count, size = 2, quirk, configuring;

static fmi3Status called(const char *name) {
    const char *path = getenv("FMU_CALLS");
    FILE *file = path ? fopen(path, "a") : NULL;
    if (file) {
        fprintf(file, "%s\n", name);
        fclose(file);
    }
    return fmi3OK;
}

#define VALUES(type) fmi3Instance c, const fmi3ValueReference r[], size_t n, type v[], size_t length

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean events, fmi3Boolean early,
                                         const fmi3ValueReference required[], size_t n, fmi3InstanceEnvironment e,
                                         fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) { return x; }
fmi3Status fmi3EnterConfigurationMode(fmi3Instance c) { configuring = 1; return fmi3OK; }
fmi3Status fmi3ExitConfigurationMode(fmi3Instance c) { configuring = 0; return fmi3OK; }
fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop) { return configuring ? fmi3Error : fmi3OK; }
fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return fmi3OK; }
fmi3Status fmi3SetUInt64(VALUES(const fmi3UInt64)) { size = v[0]; return configuring ? fmi3OK : fmi3Error; }
fmi3Status fmi3SetBoolean(VALUES(const fmi3Boolean)) { enable = v[0]; return fmi3OK; }
fmi3Status fmi3SetInt32(VALUES(const fmi3Int32)) { *(r[0] == QUIRK ? &quirk : &count) = v[0]; return fmi3OK; }
fmi3Status fmi3GetBoolean(VALUES(fmi3Boolean)) { v[0] = x[0] > 0.5; return fmi3OK; }
fmi3Status fmi3GetInt32(VALUES(fmi3Int32)) { v[0] = count; return fmi3OK; }

fmi3Status fmi3SetFloat64(VALUES(const fmi3Float64)) {
    if (length != (size_t)size) return fmi3Error;
    for (int i = 0; i < size; i++) x[i] = v[i];
    return fmi3OK;
}

fmi3Status fmi3GetFloat64(VALUES(fmi3Float64)) {
    double sum = count;
    for (int i = 0; i < size; i++) sum += x[i];
    v[0] = r[0] == FILTERED ? filtered : r[0] == STEPPED ? now >= 240 : enable * sum;
    return fmi3OK;
}

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 step, fmi3Boolean final, fmi3Boolean *event,
                      fmi3Boolean *terminate, fmi3Boolean *early, fmi3Float64 *reached) {
    if (!first_step) first_step = step;
    if (fabs(time - now) > 1e-9 || (quirk == FIXED_STEP && step != first_step)) return fmi3Error;
    *event = fmi3False;
    *terminate = quirk == ENDS && time > 0;
    *early = (quirk == EARLY && step > 50) || quirk == STUCK;
    if (*early) step = quirk == STUCK ? 0 : 50;
    filtered += step / 10 * (x[0] - filtered);
    *reached = now = time + step;
    return fmi3OK;
}

fmi3Status fmi3Terminate(fmi3Instance c) { return called("terminate"); }
void fmi3FreeInstance(fmi3Instance c) { called("free"); }
