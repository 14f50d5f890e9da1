/* OpenFAST's controller for the benchmark: ROSCO, then pdsc's individual pitch where WITH_PDSC is defined, and then the
 * same pitch actuators in every case. The indices are those of the Bladed interface, from 0. */

#include <math.h>
#include <dlfcn.h>

#ifdef WITH_PDSC
#include "pitch.h"
#endif

enum { Status = 0, Step = 2, Speed = 20, RootMoment = 29, PitchDemand = 41, Azimuth = 59 };

#define TURN 6.283185307179586
/* The actuators of pitch.pds, and the limit of ROSCO's own file on their rate. */
static const double frequency = TURN, damping = 0.7, fastest = 0.1745;

typedef void Discon(float *swap, int *fail, const char *input, const char *output, char *message);

#ifdef WITH_PDSC
/* Adds each blade's own pitch to its demand. The step is called whenever the rotor enters the next sector. */
static void add_individual_pitch(float *swap)
{
    static pitch_state controller;
    static pitch_real u[PITCH_INPUTS];
    const unsigned sector = (unsigned)(swap[Azimuth] / TURN * PITCH_PERIOD) % PITCH_PERIOD;
    if (swap[Status] == 0) {
        pitch_init(&controller);
    }
    if (sector == controller.phase) {
        const float *m = swap + RootMoment; /* N m, where the model has kN m */
        const pitch_real v[PITCH_REFERENCES] = {0};
        pitch_real y[PITCH_MEASUREMENTS];
        y[PITCH_Y_MOMENT_ALPHA] = (2 * m[0] - m[1] - m[2]) / 3000;
        y[PITCH_Y_MOMENT_BETA] = (m[1] - m[2]) / (1000 * sqrtf(3));
        pitch_step(&controller, y, v, u);
    }
    for (int k = 0; k < 3; k++) {
        swap[PitchDemand + k] += u[PITCH_U_ALPHA] * cos(TURN * k / 3) + u[PITCH_U_BETA] * sin(TURN * k / 3);
    }
}
#endif

void DISCON(float *swap, int *fail, const char *input, const char *output, char *message)
{
    static Discon *rosco;
    static double pitch[3], rate[3];
    if (rosco == 0) {
        rosco = (Discon *)dlsym(dlopen(ROSCO, RTLD_NOW), "DISCON");
    }
    rosco(swap, fail, input, output, message);
#ifdef WITH_PDSC
    add_individual_pitch(swap);
#endif
    for (int k = 0; k < 3; k++) {
        const double demand = fmax(swap[PitchDemand + k], 0);
        if (swap[Status] == 0) {
            pitch[k] = demand;
        }
        rate[k] += swap[Step] * frequency * (frequency * (demand - pitch[k]) - 2 * damping * rate[k]);
        rate[k] = fmin(fmax(rate[k], -fastest), fastest);
        pitch[k] += swap[Step] * rate[k];
        swap[PitchDemand + k] = (float)pitch[k];
    }
}
