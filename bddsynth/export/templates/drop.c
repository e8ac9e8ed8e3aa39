/*
 * A hold is dropped where the plant has recovered, and where the wish is safe for one sample and no
 * progress is at stake.
 */
static int may_drop(const unsigned long cell[], const unsigned long index[], int prefers,
    const ${name}_number wanted[], const ${name}_memory *memory)
{
    unsigned long key[KEY];
    int k, is_there;
    if (!key_of(cell, key) || !recall(key, memory) || memory->leg >= LEGS) {
        return 0;
    }
    key[STATES] = memory->leg;
    is_there = in_target(key) != 0;
    if (memory->status == ${NAME}_RECOVERING) {
        return is_there || move_in(memory->leg, DURATIONS, key, 0, 0);
    }
    if (HAS_TOTALS || (HAS_REGIONS && !is_there) || FETCH(durations, 0) != 1) {
        return 0;
    }
    for (k = 0; prefers && k < INPUTS; ++k) {
        key[CHOICE + k] = index[CHOICE + k];
    }
    return prefers ? is_safe(key) != 0 : move_in(0, 1, key, 0, wanted) && is_nearest(key, wanted);
}
