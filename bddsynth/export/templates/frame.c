/* Written by bddsynth. The header says how to call it. */

#include "$header"

/* The states of the grid are those that are observed, and then what is kept in the memory. */
enum { OBSERVED = $states, STATES = $all_states, INPUTS = $inputs };
/* A key for the lookups has a cell's indices, then a number such as the leg, then an input's indices. */
enum { CHOICE = STATES + 1, KEY = CHOICE + INPUTS + !INPUTS };

$data
/* Copies the cell into a key. Returns 0 off the grid. */
static int key_of(const unsigned long cell[], unsigned long index[])
{
    int k, is_on_grid = 1;
    index[STATES] = 0;
    for (k = 0; k < OBSERVED; ++k) {
        is_on_grid &= cell[k] < sizes[k];
        index[k] = cell[k];
    }
    return is_on_grid;
}

/* Puts the indices of a numbered input into a key. Returns 0 if there is no such input. */
static inline int with_input(unsigned long number, unsigned long index[])
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        index[CHOICE + k] = number % sizes[STATES + k];
        number /= sizes[STATES + k];
    }
    return !number;
}

#ifndef ${NAME}_NO_FLOAT

#include <float.h>

/* Fails to compile where a double is too short to find the right cell. */
typedef char double_has_53_bits[DBL_MANT_DIG >= 53 ? 1 : -1];

$reals
static int is_near(double a, double b, double room)
{
    return a - b <= room && b - a <= room;
}

/* The place of a number in one of the lists in `values`. Returns 0 if it is not there. */
static int find_value(double value, int list, double room, unsigned long *place)
{
    for (*place = 0; offsets[list] + *place < offsets[list + 1]; ++*place) {
        if (is_near(value, values[offsets[list] + *place], room)) {
            return 1;
        }
    }
    return 0;
}

/* The index of the state's cell along each axis. Off the grid, says why there is none. */
static int locate(const double state[], unsigned long cell[])
{
    int k, status = ${NAME}_OK;
    for (k = 0; k < OBSERVED; ++k) {
        const double x = state[k];
        const double read = x < lowest[k] ? lowest[k] : x > highest[k] ? highest[k] : x;
        const double value = x - read <= slack[k] && read - x <= slack[k] ? read : x;
        const double scaled = (value - origins[k]) / steps[k];
        const double position = scaled + 0.5;
        const int64_t size = (int64_t)sizes[k];
        int64_t index;
        if (offsets[INPUTS + k] < offsets[INPUTS + k + 1]) { /* Its values are listed. */
            if (!find_value(x, INPUTS + k, nearness[k], cell + k)) {
                return ${NAME}_OUTSIDE;
            }
            continue;
        }
        if (!(position > -4503599627370496.0 && position < 4503599627370496.0)) {
            return ${NAME}_OUTSIDE;
        }
        index = (int64_t)position;
        index -= ((double)index > position) + firsts[k]; /* The cast rounds towards zero. */
        if (nearness[k] > 0 && !is_near(origins[k] + (double)index * steps[k], x, nearness[k])) {
            return ${NAME}_OUTSIDE; /* An exact state is between its values. */
        }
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

/* The place of each of an input's values among the model's. Returns 0 if one is not there. */
static int indices_of(const double input[], unsigned long index[])
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        if (!find_value(input[k], k, tolerances[k], index + k)) {
            return 0;
        }
    }
    return 1;
}

#endif

$body
