#ifndef ${NAME}_INDEX_ONLY
/* Whether the input in the key is allowed, and the memory would stay as it is. */
static int stays(const unsigned long cell[], unsigned long index[], const ${name}_memory *memory)
{
    ${name}_memory copy = *memory;
    if (is_holding(memory) || FETCH(durations, 0) != 1) {
        return 0;
    }
    if (enter(cell, index, &copy) != ${NAME}_OK || copy.leg != memory->leg) {
        return 0;
    }$is_unmoved
    index[STATES] *= DURATIONS;
    return is_safe(index) != 0;
}
#endif
