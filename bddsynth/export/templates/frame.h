$about

/*
 * Written by bddsynth. It needs C99; do not compile it with -ffast-math. On AVR, its constant data
 * stays in flash.
 *
 * States and inputs are of the type ${name}_number. To choose it, define one of these macros for
 * every file that includes this one, or export with --numbers.
 *
 *   neither: double, which must have 64 bits
 *   ${NAME}_SINGLE: float
 *   ${NAME}_NO_FLOAT: int32_t, and no floating point at all
 *
 * With each, the calls wrap periodic states, honour limits and exits, and refuse what is no value
 * of an exact state. The functions that end in _index take cell indices and the numbers of inputs,
 * as listed above, and do none of that. ${NAME}_INDEX_ONLY leaves only those.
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

$chosen#if defined(${NAME}_NO_FLOAT) && defined(${NAME}_SINGLE)
#error "Define ${NAME}_NO_FLOAT or ${NAME}_SINGLE, but not both."
#elif defined(${NAME}_NO_FLOAT)
$about_integer
typedef int32_t ${name}_number;
#define ${NAME}_LINKED(call) ${name}_##call##_integer
#elif defined(${NAME}_SINGLE)
$about_single
typedef float ${name}_number;
#define ${NAME}_LINKED(call) ${name}_##call##_single
#else
typedef double ${name}_number;
#endif

#ifdef ${NAME}_LINKED /* So files that disagree on the kind of number do not link. */
#define ${name}_locate ${NAME}_LINKED(locate)
#define ${name}_control ${NAME}_LINKED(control)
#define ${name}_filter ${NAME}_LINKED(filter)
#define ${name}_allows ${NAME}_LINKED(allows)
#define ${name}_set_previous ${NAME}_LINKED(set_previous)
#endif

/* What a call returns. Unless it is OK or RECOVERING, `input` is left as it was. */
#define ${NAME}_OK 0
#define ${NAME}_OUTSIDE 1      /* The state is outside the winning set, or is not a number. */
#define ${NAME}_BAD_PREVIOUS 2 /* The previous input matters, and cannot be the one given. */
#define ${NAME}_ARRIVED 3      /* The goal `reach` is met. The claim ends here. */
#define ${NAME}_LEFT 4         /* The state has left through an exit. The claim ends here. */
#define ${NAME}_BAD_WANTED 5   /* The wanted input is not a number. */
#define ${NAME}_RECOVERING 6   /* Apply the input: it leads back to the winning set. */

$body

#ifdef __cplusplus
}
#endif

#endif
