/* Sets `*input` to the number of the input to apply. */
int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input);

#ifndef ${NAME}_INDEX_ONLY
/* Sets `input` to the input to apply. It may be the same array as `previous`. */
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[]);
#endif
/* ---- */
int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input)
{
    unsigned long index[STATES + 1], leaf;
    if (!key_of(cell, index)) {
        return ${NAME}_OUTSIDE;
    }
    if (!choose(index)) {
        return recover(index, 0, input);
    }
    if (REMEMBERS && (index[STATES] = previous) >= CHOICES) {
        return ${NAME}_BAD_PREVIOUS;
    }
    if (!(leaf = choose(index))) {
        return ${NAME}_OUTSIDE;
    }
    *input = leaf - 1;
    return ${NAME}_OK;
}

#ifndef ${NAME}_INDEX_ONLY
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[])
{
    unsigned long cell[STATES], number;
    int status = ${name}_locate(state, cell);
    if (status == ${NAME}_OK) {
        status = ${name}_control_index(cell, REMEMBERS ? number_of(previous) : 0, &number);
    }
    if (IS_GIVEN(status)) {
        values_of(number, input);
    }
    return status;
}
#endif
