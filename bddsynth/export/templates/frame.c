/* Written by bddsynth. The header says how to call it. */

#include "$header"

enum { STATES = $states, INPUTS = $inputs, CHOICES = $choices };

$data
/* Copies the cell into a key for the lookups. Returns 0 off the grid. */
static int key_of(const unsigned long cell[], unsigned long index[])
{
    int k;
    index[STATES] = 0;
    for (k = 0; k < STATES; ++k) {
        if (cell[k] >= sizes[k]) {
            return 0;
        }
        index[k] = cell[k];
    }
    return 1;
}

#ifndef ${NAME}_NO_FLOAT

#include <float.h>

/* Fails to compile where a double is too short to find the right cell. */
typedef char double_has_53_bits[DBL_MANT_DIG >= 53 ? 1 : -1];

$reals
/* The index of the state's cell along each axis. Off the grid, says why there is none. */
static int locate(const double state[], unsigned long cell[])
{
    int k, status = ${NAME}_OK;
    for (k = 0; k < STATES; ++k) {
        const double x = state[k];
        const double read = x < lowest[k] ? lowest[k] : x > highest[k] ? highest[k] : x;
        const double value = x - read <= slack[k] && read - x <= slack[k] ? read : x;
        const double scaled = (value - origins[k]) / steps[k];
        const double position = scaled + 0.5;
        const int64_t size = (int64_t)sizes[k];
        int64_t index;
        if (!(position > -4503599627370496.0 && position < 4503599627370496.0)) {
            return ${NAME}_OUTSIDE;
        }
        index = (int64_t)position;
        index -= ((double)index > position) + firsts[k]; /* The cast rounds towards zero. */
        if (wraps[k]) {
            index = (index % size + size) % size;
        }
        if ((index < 0 && (exits[k] & 1)) || (index >= size && (exits[k] & 2))) {
            status = ${NAME}_LEFT;
        } else if ((index < 0 || index >= size) && status == ${NAME}_OK) {
            status = ${NAME}_OUTSIDE;
        }
        cell[k] = (unsigned long)index;
    }
    return status;
}

/* The number of an input, with the first varying fastest. CHOICES if it is not the model's. */
static unsigned long number_of(const double input[])
{
    const double *own = values;
    unsigned long number = 0, stride = 1, found;
    int k;
    for (k = 0; k < INPUTS; ++k) {
        const unsigned long size = sizes[STATES + k];
        for (found = 0; found < size; ++found) {
            if (input[k] - own[found] <= tolerances[k] && own[found] - input[k] <= tolerances[k]) {
                break;
            }
        }
        if (found == size) {
            return CHOICES;
        }
        number += found * stride;
        stride *= size;
        own += size;
    }
    return number;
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

#endif

$body
