#ifdef ${NAME}_INDEX_ONLY
#define is_nearest(index, wanted) 1
#else
/* Whether no value, safe or not, is nearer to a wish than that in the key. */
static int is_nearest(const unsigned long index[], const ${name}_number wanted[])
{
    int k;
    for (k = 0; wanted && k < INPUTS; ++k) {
        const distance_t own = distance_to(wanted[k], k, index[CHOICE + k]);
        unsigned long value;
        for (value = 0; own > 0 && value < FETCH(sizes, STATES + k); ++value) {
            if (distance_to(wanted[k], k, value) < own) {
                return 0;
            }
        }
    }
    return 1;
}
#endif

/*
 * Completes the key with a move, and returns for how many samples it lasts, or 0 if there is none.
 * `set` is a leg, or WAY_BACK. Each has a diagram for each duration, of which the first `tried` count.
 * With `prefers`, the input in the key is taken if it is allowed. Else the nearest is, or the lowest.
 */
static unsigned long move_in(unsigned long set, int tried, unsigned long index[], int prefers,
    const ${name}_number wanted[])
{
    unsigned long key[KEY], samples = 0;
    distance_t distance, least = 0;
    int duration, k;
    for (duration = 0; prefers && duration < tried; ++duration) {
        index[STATES] = set * DURATIONS + (unsigned long)duration;
        if (is_safe(index)) {
            return FETCH(durations, duration);
        }
    }
    for (k = 0; k < STATES; ++k) {
        key[k] = index[k];
    }
    for (duration = 0; duration < tried && !(samples && is_nearest(index, wanted)); ++duration) {
        key[STATES] = set * DURATIONS + (unsigned long)duration;
        if (search(key, wanted, &distance) && (!samples || distance < least)) {
            samples = FETCH(durations, duration);
            least = distance;
            for (k = 0; k < INPUTS; ++k) {
                index[CHOICE + k] = key[CHOICE + k];
            }
        }
    }
    return samples;
}
