/* Set `*credit` to 0 before the first call, and pass it back unchanged after that. */

/* Sets `*input` to the number of the input to apply. */
int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input,
    int64_t *credit);

#ifndef ${NAME}_INDEX_ONLY
#if defined(${NAME}_NO_FLOAT) || defined(${NAME}_SINGLE)
typedef int64_t ${name}_credit; /* Whole units, since a float would round the sum up at times. */
#else
typedef double ${name}_credit;
#endif

/* Sets `input` to the input to apply. It may be the same array as `previous`. */
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[], ${name}_credit *credit);
#endif
/* ---- */
/* A leaf stands for an input, and for what choosing it earns. */
static int find_leaf(const unsigned long cell[], unsigned long previous, int in_debt,
    unsigned long *leaf)
{
    unsigned long index[STATES + 1];
    if (!key_of(cell, index) || !choose(index)) {
        return ${NAME}_OUTSIDE;
    }
    if (REMEMBERS && (index[STATES] = previous) >= CHOICES) {
        return ${NAME}_BAD_PREVIOUS;
    }
    *leaf = in_debt ? fall_back(index) : choose(index);
    return (*leaf)-- ? ${NAME}_OK : ${NAME}_OUTSIDE;
}

int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input,
    int64_t *credit)
{
    unsigned long leaf, index[STATES + 1];
    const int status = find_leaf(cell, previous, *credit < 0, &leaf);
    if (status == ${NAME}_OK) {
        *input = FETCH(leaf_inputs, leaf);
        *credit = earned(*credit, leaf);
    }
    return status == ${NAME}_OUTSIDE && key_of(cell, index) ? recover(index, 0, input) : status;
}

#ifndef ${NAME}_INDEX_ONLY
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[], ${name}_credit *credit)
{
    unsigned long cell[STATES], index[STATES + 1], leaf;
    int status = ${name}_locate(state, cell);
    if (status != ${NAME}_OK) {
        return status;
    }
    status = find_leaf(cell, REMEMBERS ? number_of(previous) : 0, !(*credit >= 0), &leaf);
    if (status == ${NAME}_OUTSIDE && key_of(cell, index)
        && (status = recover(index, 0, &leaf)) == ${NAME}_RECOVERING) {
        values_of(leaf, input);
    }
    if (status == ${NAME}_OK) {
        values_of(FETCH(leaf_inputs, leaf), input);
#if defined(${NAME}_NO_FLOAT) || defined(${NAME}_SINGLE)
        *credit = earned(*credit, leaf);
#else
        *credit += FETCH(leaf_earnings, leaf);
        if (*credit > MOST_CREDIT) {
            *credit = MOST_CREDIT;
        }
#endif
    }
    return status;
}
#endif
