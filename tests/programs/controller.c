/* u = k.first x[1] + k.second x[2], as an FMI 2 or 3 co-simulation FMU.
   The parameter `fault` picks what goes wrong at the fourth step. Calls are logged to the file $FMU_CALLS. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { X1, X2, U, K1, K2 };
enum { NONE, ERROR, CRASH, EXIT, HANG, NOT_A_NUMBER, PRINT };
enum { OK = 0, FAILED = 3 };

/* Static on purpose: a second run in the same process would find it used. */
static double value[5];
static int fault, steps;
static void complain(const char *message);

static int called(const char *name, double first, double second) {
    const char *path = getenv("FMU_CALLS");
    FILE *file = path ? fopen(path, "a") : NULL;
    if (file) {
        fprintf(file, "%s %.9g %.9g\n", name, first, second);
        fclose(file);
    }
    return OK;
}

static int set(const unsigned *references, size_t count, const double *values) {
    for (size_t i = 0; i < count; i++) value[references[0] + i] = values[i];
    return called("set", references[0], values[0]);
}

static int get(double *values) {
    values[0] = value[U];
    return called("get", 0, 0);
}

static int step(double time, double size) {
    called("step", time, size);
    value[U] = value[K1] * value[X1] + value[K2] * value[X2];
    switch (steps++ == 3 ? fault : NONE) {
    case ERROR: complain("the solver gave up"); return FAILED;
    case CRASH: abort();
    case EXIT: exit(7);
    case HANG: sleep(600);
    case NOT_A_NUMBER: value[U] = NAN; break;
    case PRINT: puts("vendor banner"); fflush(stdout);
    }
    return OK;
}

#if FMI == 2
#include "fmi2Functions.h"
static fmi2CallbackLogger logger;
static void complain(const char *message) { logger(NULL, "gain", fmi2Error, "error", "%s", message); }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    logger = callbacks->logger;
    called("instantiate", 0, 0);
    return value;
}
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) { return called("setup", start, 0); }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return called("enter", 0, 0); }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return called("exit", 0, 0); }
fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2Real v[]) { return set(r, n, v); }
fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2Integer v[]) { fault = v[0]; return OK; }
fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2Real v[]) { return get(v); }
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real size, fmi2Boolean final) { return step(time, size); }
fmi2Status fmi2Terminate(fmi2Component c) { return called("terminate", 0, 0); }
void fmi2FreeInstance(fmi2Component c) { called("free", 0, 0); }

#else
#include "fmi3Functions.h"
static fmi3LogMessageCallback logger;
static void complain(const char *message) { logger(NULL, fmi3Error, "error", message); }

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean events, fmi3Boolean early,
                                         const fmi3ValueReference required[], size_t count,
                                         fmi3InstanceEnvironment environment, fmi3LogMessageCallback log,
                                         fmi3IntermediateUpdateCallback update) {
    logger = log;
    called("instantiate", 0, 0);
    return value;
}
fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop) { return called("enter", start, 0); }
fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return called("exit", 0, 0); }
fmi3Status fmi3SetFloat64(fmi3Instance c, const fmi3ValueReference r[], size_t n, const fmi3Float64 v[], size_t count) { return set(r, count, v); }
fmi3Status fmi3SetInt32(fmi3Instance c, const fmi3ValueReference r[], size_t n, const fmi3Int32 v[], size_t count) { fault = v[0]; return OK; }
fmi3Status fmi3GetFloat64(fmi3Instance c, const fmi3ValueReference r[], size_t n, fmi3Float64 v[], size_t count) { return get(v); }
fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 size, fmi3Boolean final, fmi3Boolean *event,
                      fmi3Boolean *terminate, fmi3Boolean *early, fmi3Float64 *reached) {
    *event = *terminate = *early = fmi3False;
    *reached = time + size;
    return step(time, size);
}
fmi3Status fmi3Terminate(fmi3Instance c) { return called("terminate", 0, 0); }
void fmi3FreeInstance(fmi3Instance c) { called("free", 0, 0); }
#endif
