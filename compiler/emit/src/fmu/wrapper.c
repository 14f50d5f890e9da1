/* The co-simulation interface of FMI 2.0 around $.c. The importer supplies the FMI headers, and
 * defines FMI2_FUNCTION_PREFIX if it links several FMUs into one program. */

#include "fmi2Functions.h"

#include "$.h"

/* The real variables, in the order of their value references. */
enum {
    FirstReference = @_%SENSED%,
    FirstOutput = FirstReference + @_REFERENCES,
    StepSize = FirstOutput + @_INPUTS,
    Reals
};

static const char guid[] = "%GUID%";
static const int hasFixedStep = %IS_TIMED%;
static const fmi2Real starts[Reals] =
%STARTS%;

/* All that changes. */
typedef struct {
    $_state controller;
    fmi2Real reals[Reals];
    fmi2Real origin; /* the time of the first step */
    fmi2Real steps;  /* taken so far */
    fmi2Integer status;
    int isRunning;
    int hasWarned;
} State;

typedef struct {
    State state;
    fmi2CallbackFunctions callbacks;
    char *name;
} Instance;

static State *stateOf(fmi2Component c)
{
    return &((Instance *)c)->state;
}

static fmi2Status report(fmi2Component c, fmi2Status status, fmi2String message)
{
    const Instance *instance = (const Instance *)c;
    if (instance->callbacks.logger != NULL) {
        instance->callbacks.logger(instance->callbacks.componentEnvironment, instance->name, status,
                                   status == fmi2Warning ? "logStatusWarning" : "logStatusError", message);
    }
    return status;
}

static fmi2Status unknown(fmi2Component c, size_t count)
{
    return count == 0 ? fmi2OK : report(c, fmi2Error, "There is no such variable, or it cannot be set now.");
}

static fmi2Status unsupported(fmi2Component c)
{
    return report(c, fmi2Error, "This FMU does not support that function.");
}

const char *fmi2GetTypesPlatform(void)
{
    return fmi2TypesPlatform;
}

const char *fmi2GetVersion(void)
{
    return fmi2Version;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String givenGuid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging)
{
    Instance *instance;
    size_t same = 0, length = 0;
    (void)resources, (void)visible, (void)logging;
    if (name == NULL || givenGuid == NULL || callbacks == NULL || callbacks->allocateMemory == NULL
        || callbacks->freeMemory == NULL) {
        return NULL;
    }
    while (same < sizeof guid && givenGuid[same] == guid[same]) {
        same++;
    }
    if (type != fmi2CoSimulation || same != sizeof guid) {
        if (callbacks->logger != NULL) {
            callbacks->logger(callbacks->componentEnvironment, name, fmi2Error, "logStatusError",
                              "This FMU is for co-simulation, with the description of its own build.");
        }
        return NULL;
    }
    while (name[length] != '\0') {
        length++;
    }
    instance = (Instance *)callbacks->allocateMemory(1, sizeof(Instance) + length + 1);
    if (instance != NULL) {
        /* The members of the callbacks are const, so they are copied as bytes. */
        for (size_t k = 0; k < sizeof *callbacks; k++) {
            ((char *)&instance->callbacks)[k] = ((const char *)callbacks)[k];
        }
        instance->name = (char *)(instance + 1);
        for (size_t k = 0; k <= length; k++) {
            instance->name[k] = name[k];
        }
        fmi2Reset(instance);
    }
    return instance;
}

void fmi2FreeInstance(fmi2Component c)
{
    if (c != NULL) {
        ((Instance *)c)->callbacks.freeMemory(c);
    }
}

fmi2Status fmi2Reset(fmi2Component c)
{
    State *s = stateOf(c);
    $_init(&s->controller);
    for (int k = 0; k < Reals; k++) {
        s->reals[k] = starts[k];
    }
    s->origin = s->steps = 0.0;
    s->status = s->isRunning = s->hasWarned = 0;
    return fmi2OK;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean hasTolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean hasStop, fmi2Real stop)
{
    (void)c, (void)hasTolerance, (void)tolerance, (void)start, (void)hasStop, (void)stop;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c)
{
    (void)c;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    stateOf(c)->isRunning = 1;
    return stateOf(c)->reals[StepSize] > 0.0 ? fmi2OK : report(c, fmi2Error, "step_size must be positive.");
}

fmi2Status fmi2Terminate(fmi2Component c)
{
    (void)c;
    return fmi2OK;
}

/* The controller steps at each of its own instants from `time` to before `time + span`. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real span, fmi2Boolean noRollback)
{
    State *s = stateOf(c);
    const fmi2Real step = s->reals[StepSize];
    /* An instant at the end belongs to the next call, even if the master's clock is rounded past it. */
    const fmi2Real end = time + span - 1e-3 * (span < step ? span : step);
    $_real given[FirstOutput], u[@_INPUTS];
    int taken = 0;
    (void)noRollback;
    if (s->steps < 1.0) {
        s->origin = time;
    }
    if (!(step > 0.0 && span >= 0.0 && (end - s->origin) / step - s->steps < 1e9)) {
        return report(c, fmi2Error, "The communication step is negative, not finite, or far too long.");
    }
    for (int k = 0; k < FirstOutput; k++) {
        given[k] = ($_real)s->reals[k];
    }
    for (; span > 0.0 && s->origin + s->steps * step < end; s->steps += 1.0, taken++) {
        $_step(&s->controller, given, given + FirstReference, u);
        s->status = (taken == 0 ? 0 : s->status) | (fmi2Integer)s->controller.status;
        for (int k = 0; k < @_INPUTS; k++) {
            s->reals[FirstOutput + k] = (fmi2Real)u[k];
        }
    }
    if (taken > 1 && !s->hasWarned) {
        s->hasWarned = 1;
        report(c, fmi2Warning, "The communication step is longer than step_size, so the controller saw old samples.");
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2Real value[])
{
    for (size_t k = 0; k < count; k++) {
        if (vr[k] >= Reals) {
            return unknown(c, count);
        }
        value[k] = stateOf(c)->reals[vr[k]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Real value[])
{
    State *s = stateOf(c);
    for (size_t k = 0; k < count; k++) {
        /* Before the run a master may set every start value. */
        if (vr[k] >= (s->isRunning ? FirstOutput : hasFixedStep ? StepSize : Reals)) {
            return unknown(c, count);
        }
        s->reals[vr[k]] = value[k];
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2Integer value[])
{
    for (size_t k = 0; k < count; k++) {
        if (vr[k] > 1) {
            return unknown(c, count);
        }
        value[k] = vr[k] == 0 ? stateOf(c)->status : (fmi2Integer)stateOf(c)->controller.phase;
    }
    return fmi2OK;
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Integer value[])
{
    State *s = stateOf(c);
    for (size_t k = 0; k < count; k++) {
        if (s->isRunning || vr[k] > 1 || value[k] < 0) {
            return unknown(c, count);
        }
        if (vr[k] == 0) {
            s->status = value[k];
        } else {
            s->controller.phase = (unsigned)value[k] % @_PERIOD;
        }
    }
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    if (*saved == NULL) {
        *saved = ((Instance *)c)->callbacks.allocateMemory(1, sizeof(State));
    }
    if (*saved == NULL) {
        return report(c, fmi2Error, "There is no memory for the state.");
    }
    *(State *)*saved = *stateOf(c);
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved)
{
    if (saved == NULL) {
        return report(c, fmi2Error, "No state was saved.");
    }
    *stateOf(c) = *(const State *)saved;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    if (saved != NULL && *saved != NULL) {
        ((Instance *)c)->callbacks.freeMemory(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

/* The standard asks for the functions below, and this FMU has no use for them. */

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[])
{
    (void)c, (void)on, (void)count, (void)categories;
    return fmi2OK;
}

#define NoVariables(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2ValueReference vr[], size_t count, Value value[]) \
    { \
        (void)vr, (void)value; \
        return unknown(c, count); \
    }

NoVariables(fmi2GetBoolean, fmi2Boolean)
NoVariables(fmi2SetBoolean, const fmi2Boolean)
NoVariables(fmi2GetString, fmi2String)
NoVariables(fmi2SetString, const fmi2String)

#define NoStatus(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, Value *value) \
    { \
        (void)c, (void)kind, (void)value; \
        return fmi2Discard; \
    }

NoStatus(fmi2GetStatus, fmi2Status)
NoStatus(fmi2GetRealStatus, fmi2Real)
NoStatus(fmi2GetIntegerStatus, fmi2Integer)
NoStatus(fmi2GetBooleanStatus, fmi2Boolean)
NoStatus(fmi2GetStringStatus, fmi2String)

fmi2Status fmi2CancelStep(fmi2Component c)
{
    return unsupported(c);
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size)
{
    (void)saved, (void)size;
    return unsupported(c);
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size)
{
    (void)saved, (void)bytes, (void)size;
    return unsupported(c);
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved)
{
    (void)bytes, (void)size, (void)saved;
    return unsupported(c);
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[], size_t unknownCount,
                                        const fmi2ValueReference knowns[], size_t knownCount,
                                        const fmi2Real seeds[], fmi2Real results[])
{
    (void)unknowns, (void)unknownCount, (void)knowns, (void)knownCount, (void)seeds, (void)results;
    return unsupported(c);
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                                       const fmi2Integer order[], const fmi2Real value[])
{
    (void)vr, (void)count, (void)order, (void)value;
    return unsupported(c);
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                                        const fmi2Integer order[], fmi2Real value[])
{
    (void)vr, (void)count, (void)order, (void)value;
    return unsupported(c);
}
