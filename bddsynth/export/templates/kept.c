/*
 * After a reset, the clock is at 0, and the previous input is the one nearest to 0. It has been
 * held long enough, and fills the delay. The first call of `control` puts its `previous` in that
 * place. In later calls, `previous` must be the input that the last one gave.
 */

/* Sets the clock to so many samples after the start of its cycle. */
void ${name}_set_clock(${name}_memory *memory, unsigned long samples);

#ifndef ${NAME}_INDEX_ONLY
/* For `filter`: call it after the reset, if the plant starts after another input. */
int ${name}_set_previous(${name}_memory *memory, const ${name}_number previous[]);
#endif
/* ---- */
/* Each memory moves on with the input in the key. */
static void remember(const unsigned long index[], ${name}_memory *memory)
{
    int k;
    for (k = 0; k < KEPT; ++k) {
        const unsigned long now = index[OBSERVED + k], source = FETCH(kept_sources, k);
        if (FETCH(kept_kinds, k) == COPY) {
            memory->kept[k] = FETCH(kept_tables, FETCH(kept_starts, k) + index[source]);
        } else if (FETCH(kept_kinds, k) == DWELL) {
            const unsigned long chosen = memory->kept[source - OBSERVED];
            const int is_held = chosen == index[source];
            memory->kept[k] = is_held ? now - (now > 0) : FETCH(kept_tables, FETCH(kept_starts, k) + chosen);
        } else if (FETCH(kept_kinds, k) == CLOCK) {
            memory->kept[k] = (now + 1) % FETCH(sizes, OBSERVED + k);
        }
    }
    memory->has_begun = 1;
}

/* The caller's word on the previous input, which is in the key. Returns 0 if it cannot be true. */
static int told(const unsigned long index[], int is_known, ${name}_memory *memory)
{
    int k;
    for (k = 0; k < KEPT; ++k) {
        const unsigned long source = FETCH(kept_sources, k);
        unsigned long value;
        if (FETCH(kept_kinds, k) != COPY || (source < CHOICE && memory->has_begun)) {
            continue;
        }
        if (!is_known) {
            return 0;
        }
        value = source < CHOICE ? memory->kept[source - OBSERVED]
                                : FETCH(kept_tables, FETCH(kept_starts, k) + index[source]);
        if (memory->has_begun && value != memory->kept[k]) {
            return 0;
        }
        memory->kept[k] = value;
    }
    return 1;
}

void ${name}_set_clock(${name}_memory *memory, unsigned long samples)
{
    if (FETCH(kept_kinds, KEPT - 1) == CLOCK) {
        memory->kept[KEPT - 1] = samples % FETCH(sizes, STATES - 1);
    }
}

#ifndef ${NAME}_INDEX_ONLY
int ${name}_set_previous(${name}_memory *memory, const ${name}_number previous[])
{
    unsigned long index[KEY];
    const int is_known = indices_of(previous, index + CHOICE);
    if (!told(index, is_known, memory)) {
        return ${NAME}_BAD_PREVIOUS;
    }
#if HAS_SLEW
    for (int k = 0; k < INPUTS; ++k) {
        memory->last[k] = previous[k];
    }
    memory->has_last = 1;
#endif
    return ${NAME}_OK;
}
#endif
