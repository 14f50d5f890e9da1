/* The complex-vector PI that a drive engineer would write for the motor of tests/cli/governed/circle.pds, with the
 * interface of a generated step. It works on the flux, so that it serves a salient machine.
 * The test defines TURN, the cosine and the sine at the end of each phase. */
#define PERIOD 24u
#define RADIUS 48.0f
#define BANDWIDTH 216.0f

typedef struct {
    unsigned phase;
    float integral[2];
} pi_state;

static const float turn[PERIOD][2] = TURN;

void pi_init(pi_state *s)
{
    s->phase = 0u;
    s->integral[0] = s->integral[1] = 0.0f;
}

void pi_step(pi_state *s, const float *current, const float *reference, float *u)
{
    const float cosine = turn[s->phase % PERIOD][0], sine = turn[s->phase % PERIOD][1];
    const float error_d = reference[0] - current[0], error_q = reference[1] - current[1];
    const float flux_d = 0.03f * error_d, flux_q = 0.01f * error_q;
    const float wanted_d = BANDWIDTH * flux_d + s->integral[0], wanted_q = BANDWIDTH * flux_q + s->integral[1];
    const float length = __builtin_sqrtf(wanted_d * wanted_d + wanted_q * wanted_q);
    const float scale = length > RADIUS ? RADIUS / length : 1.0f;
    const float d = scale * wanted_d, q = scale * wanted_q;

    /* Anti-windup: the error that is integrated is the one that would have asked for the limited voltage. */
    const float real_d = flux_d + (d - wanted_d) * (1.0f / BANDWIDTH);
    const float real_q = flux_q + (q - wanted_q) * (1.0f / BANDWIDTH);
    /* The matrix is the identity less the flux's own motion in a step, so the PI's zeros cancel the sampled poles. */
    s->integral[0] += BANDWIDTH * 0.047088f * real_d - BANDWIDTH * 0.251737f * real_q;
    s->integral[1] += BANDWIDTH * 0.251737f * real_d + BANDWIDTH * 0.073799f * real_q;

    u[0] = cosine * d - sine * q;
    u[1] = sine * d + cosine * q;
    s->phase = (s->phase + 1u) % PERIOD;
}
