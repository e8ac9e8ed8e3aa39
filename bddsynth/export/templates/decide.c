/* One sample: completes the key with the input to apply, and moves the memory on. */
static int decide(const unsigned long cell[], unsigned long index[], int prefers,
    const ${name}_number wanted[]$memory)
{
    unsigned long leg, samples;
    int status;
    if (is_holding(memory) && !may_drop(cell, index, prefers, wanted, memory)) {
        return go_on(index, memory);
    }
    if ((status = $enter) != ${NAME}_OK) {
        return status;
    }
    leg = index[STATES];
    if (!(samples = move_in(leg, DURATIONS, index, prefers, wanted))) {
        if (!MAY_RECOVER(leg) || !(samples = move_in(WAY_BACK, DURATIONS, index, prefers, wanted))) {
            return ${NAME}_OUTSIDE;
        }
        status = ${NAME}_RECOVERING;
    }
    begin_hold(index, samples, status, memory);
    remember(index, memory);
    read_cell(index, status, memory);
    return status;
}
