/* The functions of FMI 2.0 for co-simulation, around a block. Time is in seconds. */
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

/* The value references of the reals. */
enum {
    MEASURED = 0,
    SETPOINTS = MEASURED + MEASUREMENTS,
    PROPOSED = SETPOINTS + MEASUREMENTS,
    MOVES = PROPOSED + INPUTS,
    REALS = MOVES + INPUTS
};
/* Times that differ by less than this share of the period are the same. */
static const double ROUNDING = 1e-6;

typedef struct {
    State state;
    Result result;
    double reals[REALS];
    double first_time;
    double samples;
} Memory;

typedef struct {
    Memory memory;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char name[128];
} Instance;

static fmi2Status refuse(fmi2Component c, const char *why)
{
    const Instance *instance = c;
    if (instance && instance->logger) {
        instance->logger(instance->environment, instance->name, fmi2Error, "logStatusError", why);
    }
    return fmi2Error;
}

static Memory *memory_of(fmi2Component c) { return &((Instance *)c)->memory; }

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2Reset(fmi2Component c)
{
    Memory *memory = memory_of(c);
    memset(memory, 0, sizeof *memory);
    memcpy(memory->reals, START, sizeof START);
    BLOCK_INIT(&memory->state);
    return fmi2OK;
}

fmi2Component fmi2Instantiate(
    fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources, const fmi2CallbackFunctions *functions,
    fmi2Boolean visible, fmi2Boolean logging)
{
    Instance *instance = calloc(1, sizeof *instance);
    if (!instance) return NULL;
    if (name) strncpy(instance->name, name, sizeof instance->name - 1);
    if (functions) {
        instance->logger = functions->logger;
        instance->environment = functions->componentEnvironment;
    }
    if (type != fmi2CoSimulation || !guid || strcmp(guid, GUID) != 0) {
        refuse(instance, "need co-simulation, and the GUID of this FMU's own model description");
        free(instance);
        return NULL;
    }
    fmi2Reset(instance);
    return instance;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetupExperiment(
    fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start, fmi2Boolean has_stop, fmi2Real stop)
{
    memory_of(c)->first_time = start;
    return fmi2OK;
}

/* A step that starts at a sample takes that sample. A shorter one in between holds the outputs. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real length, fmi2Boolean is_final)
{
    Memory *memory = memory_of(c);
    double *reals = memory->reals;
    const double now = (time - memory->first_time) / PERIOD;
    const int is_due = now > memory->samples - ROUNDING;
    if (now + length / PERIOD > memory->samples + is_due + ROUNDING) {
        return refuse(c, "this step would pass a sample; need a step size that divides " PERIOD_AS_TEXT);
    }
    if (is_due) {
        BLOCK_STEP(&memory->state, reals + MEASURED, reals + SETPOINTS, reals + PROPOSED, NULL, &memory->result);
        memcpy(reals + MOVES, memory->result.move, sizeof memory->result.move);
        memory->samples += 1;
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, const fmi2Real values[])
{
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= REALS) return refuse(c, "there is no such real");
        memory_of(c)->reals[references[i]] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Real values[])
{
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= REALS) return refuse(c, "there is no such real");
        values[i] = memory_of(c)->reals[references[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Boolean values[])
{
    const Result *result = &memory_of(c)->result;
    for (size_t i = 0; i < count; i++) {
        if (references[i] != REALS && references[i] != REALS + 1) return refuse(c, "there is no such Boolean");
        values[i] = references[i] == REALS ? result->in_fallback : result->bad_measurement;
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Integer values[])
{
    for (size_t i = 0; i < count; i++) {
        if (references[i] != REALS + 2) return refuse(c, "there is no such integer");
        values[i] = memory_of(c)->result.rule;
    }
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    if (!*state) *state = malloc(sizeof(Memory));
    if (!*state) return refuse(c, "out of memory");
    memcpy(*state, memory_of(c), sizeof(Memory));
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state)
{
    memcpy(memory_of(c), state, sizeof(Memory));
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    free(*state);
    *state = NULL;
    return fmi2OK;
}

/* These have nothing to do. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) { return fmi2OK; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }

/* The standard asks for every function, even of a type or capability that an FMU does not have. */
#define NO_VARIABLES(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2ValueReference references[], size_t count, Value values[]) \
    { return count ? refuse(c, #function ": there is no such variable") : fmi2OK; }
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_VARIABLES(fmi2SetString, const fmi2String)
NO_VARIABLES(fmi2GetString, fmi2String)

#define NO_STATUS(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, Value *value) { return fmi2Discard; }
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetRealStatus, fmi2Real)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)

#define UNSUPPORTED(function, ...) \
    fmi2Status function(__VA_ARGS__) { return refuse(c, #function " is not supported"); }
UNSUPPORTED(fmi2CancelStep, fmi2Component c)
UNSUPPORTED(fmi2SerializedFMUstateSize, fmi2Component c, fmi2FMUstate state, size_t *size)
UNSUPPORTED(fmi2SerializeFMUstate, fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
UNSUPPORTED(fmi2DeSerializeFMUstate, fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state)
UNSUPPORTED(
    fmi2GetDirectionalDerivative, fmi2Component c, const fmi2ValueReference unknowns[], size_t unknown_count,
    const fmi2ValueReference knowns[], size_t known_count, const fmi2Real seed[], fmi2Real sensitivity[])
UNSUPPORTED(
    fmi2SetRealInputDerivatives, fmi2Component c, const fmi2ValueReference references[], size_t count,
    const fmi2Integer orders[], const fmi2Real values[])
UNSUPPORTED(
    fmi2GetRealOutputDerivatives, fmi2Component c, const fmi2ValueReference references[], size_t count,
    const fmi2Integer orders[], fmi2Real values[])
