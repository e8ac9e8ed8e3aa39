/* Written by bddsynth. The header says how to call it. */

#include "$header"

#include <float.h>
#include <stdint.h>

/* Fails to compile where a double is too short to find the right cell. */
typedef char double_has_53_bits[DBL_MANT_DIG >= 53 ? 1 : -1];

enum { STATES = $states, INPUTS = $inputs, CHOICES = $choices };

$data
/* The index of the state's cell along each axis. Returns 0 off the grid, and for NaN. */
static int locate(const double state[], unsigned long index[])
{
    int k;
    for (k = 0; k < STATES; ++k) {
        const double scaled = state[k] / steps[k];
        const double position = scaled + 0.5;
        const int64_t size = (int64_t)sizes[k];
        int64_t cell;
        if (!(position > -4503599627370496.0 && position < 4503599627370496.0)) {
            return 0;
        }
        cell = (int64_t)position;
        cell -= ((double)cell > position) + firsts[k]; /* The cast rounds towards zero. */
        if (wraps[k]) {
            cell = (cell % size + size) % size;
        }
        if (cell < 0 || cell >= size) {
            return 0;
        }
        index[k] = (unsigned long)cell;
    }
    return 1;
}

/* The number of an input, with the first varying fastest. Returns 0 if it is not the model's. */
static int number_of(const double input[], unsigned long *number)
{
    const double *own = values;
    unsigned long stride = 1, found;
    int k;
    *number = 0;
    for (k = 0; k < INPUTS; ++k) {
        const unsigned long size = sizes[STATES + k];
        for (found = 0; found < size; ++found) {
            if (input[k] - own[found] <= tolerances[k] && own[found] - input[k] <= tolerances[k]) {
                break;
            }
        }
        if (found == size) {
            return 0;
        }
        *number += found * stride;
        stride *= size;
        own += size;
    }
    return 1;
}

static void values_of(unsigned long number, double input[])
{
    const double *own = values;
    int k;
    for (k = 0; k < INPUTS; ++k) {
        const unsigned long size = sizes[STATES + k];
        input[k] = own[number % size];
        number /= size;
        own += size;
    }
}

$body
