/* A user's C, written against the release that brought limits. */
#include "generated/governed.h"
#include "generated/periodic.h"

int main(void)
{
    governed_state s;
    periodic_state turning;
    governed_real y[GOVERNED_MEASUREMENTS] = {200, 180, 0}, v[GOVERNED_REFERENCES] = {900, 180}, u[2] = {40, 60};
    governed_init(&s);
    governed_start(&s, y, u);
    governed_step(&s, y, v, u);
    if (u[0] != 40 || u[1] != 60 || s.applied[0] != 40) return 1;
    if (s.status != GOVERNED_HELD_BACK || s.governed[0] >= 700) return 2;
    periodic_init(&turning);
    periodic_set_phase(&turning, 2048, 4096);
    if (turning.phase != 1) return 3;
    periodic_set_angle(&turning, 6.2);
    return turning.phase == 0 ? 0 : 4;
}
