/* An FMI 2 plant: d level / dt = (gain * inflow - level) / 10 s, solved exactly. It fails above a level of 1000. */
#include <math.h>
#include <stdlib.h>

#include "fmi2Functions.h"

enum { INFLOW, LEVEL, GAIN, REALS };

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    double *reals = calloc(REALS, sizeof *reals);
    reals[INFLOW] = 3, reals[GAIN] = 2;
    return reals;
}
void fmi2FreeInstance(fmi2Component c) { free(c); }
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean a, fmi2Real b, fmi2Real t, fmi2Boolean d, fmi2Real e) { return fmi2OK; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    double *reals = c;
    reals[LEVEL] = reals[GAIN] * reals[INFLOW];
    return fmi2OK;
}
fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference at[], size_t count, const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) ((double *)c)[at[i]] = values[i];
    return fmi2OK;
}
fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference at[], size_t count, fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) values[i] = ((double *)c)[at[i]];
    return fmi2OK;
}
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean final) {
    double *reals = c;
    reals[LEVEL] += (reals[GAIN] * reals[INFLOW] - reals[LEVEL]) * (1 - exp(-step / 10));
    return reals[LEVEL] > 1000 ? fmi2Error : fmi2OK;
}
