$about

/* Written by bddsynth. It needs C99 with IEEE doubles; do not compile it with -ffast-math. */

#ifndef ${NAME}_BDDSYNTH_H
#define ${NAME}_BDDSYNTH_H

#ifdef __cplusplus
extern "C" {
#endif

#define ${NAME}_STATES $states
#define ${NAME}_INPUTS $inputs

/* What a call returns. Unless it is OK, `input` is left as it was. */
#define ${NAME}_OK 0
#define ${NAME}_OUTSIDE 1      /* The state is outside the winning set, or is not a number. */
#define ${NAME}_BAD_PREVIOUS 2 /* The previous input matters, and is not one of the model's. */

$body

#ifdef __cplusplus
}
#endif

#endif
