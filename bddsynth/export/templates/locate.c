#ifndef ${NAME}_INDEX_ONLY
/*
 * Sets `cell` to the indices of the state's cell, as the functions that end in _index take them.
 * It wraps, and honours limits and exact states. Returns OK on the grid, and else LEFT or OUTSIDE.
 */
int ${name}_locate(const ${name}_number state[], unsigned long cell[]);
#endif
/* ---- */
#ifndef ${NAME}_INDEX_ONLY
/* All that differs between the kinds of number: two types, two macros, their data, and `place`. */
#if defined(${NAME}_NO_FLOAT)
typedef int32_t place_t;
typedef uint32_t gap_t;
#define IS_NAN(x) 0
#define LAST_DIGITS(x) 0
$integer
#elif defined(${NAME}_SINGLE)
typedef int32_t place_t;
typedef float gap_t;
#define IS_NAN(x) !((x) < 0 || (x) >= 0)
#define LAST_DIGITS(x) 0
$single
#else
#if DBL_MANT_DIG < 53
#error "A double is too short here. Define ${NAME}_SINGLE or ${NAME}_NO_FLOAT: see the header."
#endif
typedef int64_t place_t;
typedef double gap_t;
#define IS_NAN(x) !((x) < 0 || (x) >= 0)
#define LAST_DIGITS(x) (1e-14 * gap(x, 0))
$double
#endif

$sides
static gap_t gap(${name}_number a, ${name}_number b)
{
    return a < b ? (gap_t)b - (gap_t)a : (gap_t)a - (gap_t)b;
}

/* The index of a reading along an axis, which may be off the grid. Returns 0 if it has none. */
static int place(${name}_number x, int k, place_t *index)
{
#ifdef ${NAME}_NO_FLOAT
    const int32_t start = FETCH(starts, k), end = FETCH(ends, k);
    uint32_t scaled;
    if (FETCH(traits, k) & WRAPS) {
        for (x %= end - start; x < start;) {
            x += end - start;
        }
    }
    if (x < start || x >= end) {
        *index = x < start ? -1 : (place_t)FETCH(sizes, k);
        return 1;
    }
    scaled = gap(x, start) * FETCH(gains, k) + FETCH(phases, k);
    *index = (place_t)(scaled / FETCH(widths, k));
    return !(FETCH(traits, k) & IS_EXACT) || scaled % FETCH(widths, k) == 0;
#else
    const ${name}_number origin = FETCH(origins, k), step = FETCH(steps, k);
    const ${name}_number scaled = (x - origin) / step, position = scaled + 0.5f;
    if (!(gap(position, 0) < FETCH(farthest, k))) {
        return 0;
    }
    *index = (place_t)position;
    *index -= ((${name}_number)*index > position) + FETCH(firsts, k); /* The cast rounds to zero. */
    return !(FETCH(traits, k) & IS_EXACT)
        || gap(origin + (${name}_number)*index * step, x) <= FETCH(nearness, k);
#endif
}

/* One of the numbers in a list. There is a list for each input, and then for each state. */
static ${name}_number value_of(int list, unsigned long index)
{
    return FETCH(values, FETCH(offsets, list) + index);
}

/* The same, but for a continuous input the number of that value's interval that is nearest to x. */
static ${name}_number nearest_in(int list, unsigned long index, ${name}_number x)
{
#if IS_CONTINUOUS
    if (list < INPUTS) {
        const unsigned long at = FETCH(offsets, list) + index;
        const ${name}_number low = FETCH(lows, at), high = FETCH(highs, at);
        return x >= low ? (x <= high ? x : high) : low;
    }
#endif
    (void)x;
    return value_of(list, index);
}

/* The index of a number in a list. Returns 0 if it is not there. */
static int find_value(${name}_number x, int list, ${name}_number room, unsigned long *index)
{
    const unsigned long count = FETCH(offsets, list + 1) - FETCH(offsets, list);
    for (*index = 0; *index < count; ++*index) {
        if (gap(x, nearest_in(list, *index, x)) <= (gap_t)room) {
            return 1;
        }
    }
    return 0;
}

int ${name}_locate(const ${name}_number state[], unsigned long cell[])
{
    int k, status = ${NAME}_OK;
    for (k = 0; k < OBSERVED; ++k) {
        const place_t size = (place_t)FETCH(sizes, k);
        const unsigned own = FETCH(traits, k);
        place_t index;
        if (FETCH(offsets, INPUTS + k) < FETCH(offsets, INPUTS + k + 1)) { /* It has a list. */
            if (!find_value(state[k], INPUTS + k, FETCH(nearness, k), cell + k)) {
                return ${NAME}_OUTSIDE;
            }
            continue;
        }
        if (!place(state[k], k, &index)) {
            return ${NAME}_OUTSIDE;
        }
        if ((own & WRAPS) && (index < 0 || index >= size)) {
            index %= size;
            index += index < 0 ? size : 0;
        }
        if (index < FETCH(lowest_cells, k) && state[k] >= FETCH(lowest, k)) {
            index = FETCH(lowest_cells, k); /* Just past a limit. */
        } else if (index > FETCH(highest_cells, k) && state[k] <= FETCH(highest, k)) {
            index = FETCH(highest_cells, k);
        }
        if ((index < 0 && (own & EXITS_LOW)) || (index >= size && (own & EXITS_HIGH))) {
            status = ${NAME}_LEFT;
        } else if ((index < 0 || index >= size) && status == ${NAME}_OK) {
            status = ${NAME}_OUTSIDE;
        }
        cell[k] = (unsigned long)index;
    }
    return status;
}

/* The place of each of an input's values among the model's. Returns 0 if one is not there. */
static int indices_of(const ${name}_number input[], unsigned long index[])
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        if (!find_value(input[k], k, FETCH(tolerances, k), index + k)) {
            return 0;
        }
    }
    return 1;
}
#endif
