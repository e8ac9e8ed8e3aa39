$about

/*
 * Written by bddsynth. It needs C99 with IEEE doubles; do not compile it with -ffast-math.
 *
 * On a chip without floating point, define ${NAME}_NO_FLOAT. What remains are the functions whose
 * names end in _index. They take each state's cell index and the numbers of inputs, as listed above.
 */

#ifndef ${NAME}_BDDSYNTH_H
#define ${NAME}_BDDSYNTH_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ${NAME}_STATES $states
#define ${NAME}_INPUTS $inputs
$choices

/* What a call returns. Unless it is OK, `input` is left as it was. */
#define ${NAME}_OK 0
#define ${NAME}_OUTSIDE 1      /* The state is outside the winning set, or is not a number. */
#define ${NAME}_BAD_PREVIOUS 2 /* The previous input matters, and cannot be the one given. */
#define ${NAME}_ARRIVED 3      /* The goal `reach` is met. The claim ends here. */
#define ${NAME}_LEFT 4         /* The state has left through an exit. The claim ends here. */
#define ${NAME}_BAD_WANTED 5   /* The wanted input is not a number. */

$body

#ifdef __cplusplus
}
#endif

#endif
