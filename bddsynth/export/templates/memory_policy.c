/* Sets `*input` to the number of the input to apply. */
int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input,
    ${name}_memory *memory);

#ifndef ${NAME}_INDEX_ONLY
/* Sets `input` to the input to apply. It may be the same array as `previous`. */
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[],
    ${name}_memory *memory);
#endif
/* ---- */
int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input,
    ${name}_memory *memory)
{
    unsigned long index[KEY], leaf;
    const int is_known = with_input(previous, index);
    int status;
    if (memory->leg < LEGS && ((REMEMBERS && !is_known) || !told(index, is_known, memory))) {
        return ${NAME}_BAD_PREVIOUS;
    }
    if (is_holding(memory)) {
        status = go_on(index, memory);
        if (IS_GIVEN(status)) {
            *input = number_in(index);
        }
        return status;
    }
    if ((status = enter(cell, index, memory)) != ${NAME}_OK) {
        return status;
    }
    index[STATES] = REMEMBERS ? memory->leg * CHOICES + previous : memory->leg;
    if ((leaf = $lookup)) {
$choice
    } else if ((status = recover(index, memory->leg, input)) == ${NAME}_RECOVERING) {
        memory->arrived = memory->rounds != 0;
    } else {
        return status;
    }
    with_input(*input, index);
    begin_hold(index, HOLD, status, memory);
    remember(index, memory);
    read_cell(index, status, memory);
    return status;
}

#ifndef ${NAME}_INDEX_ONLY
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[],
    ${name}_memory *memory)
{
    unsigned long cell[STATES], number;
    int status = locate_on_the_way(state, cell, memory);
    if (status == ${NAME}_OK) {
        status = ${name}_control_index(cell, IS_TOLD ? number_of(previous) : 0, &number, memory);
    }
    if (IS_GIVEN(status)) {
        values_of(number, input);
    }
    return status;
}
#endif
