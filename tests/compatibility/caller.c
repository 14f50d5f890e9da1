/* A user's C, written against release 0.1.0. The test puts a controller's name for `law`, and defines SENSED. */
#include <stdio.h>

#include "generated/law.h"

static void (*const init)(law_state *) = law_init;
static void (*const step)(law_state *, const law_real *, const law_real *, law_real *) = law_step;

int main(void)
{
    struct law_state s, copy;
    law_real sensed[SENSED] = {1}, v[LAW_REFERENCES] = {2}, u[LAW_INPUTS];
    unsigned *phase = &s.phase;
    init(&s);
#ifdef HAS_MEMORY
    if (s.memory[0] != 0) return 1;
#endif
    copy = s;
    step(&s, sensed, v, u);
    if (copy.phase != 0 || *phase != 1 % LAW_PERIOD) return 2;
    for (int i = 0; i < LAW_INPUTS; i++) printf("%.17g\n", (double)u[i]);
    *phase = 3 * LAW_PERIOD - 1;
    step(&s, sensed, v, u);
    return *phase == 0 ? 0 : 3;
}
