#ifndef ${NAME}_INDEX_ONLY
/*
 * Returns 1 if `input` may be applied at `state` with no further call, and 0 otherwise. Only the
 * model's own values are proved, so it must be one of them: to 14 digits in doubles, and
 * otherwise just as `filter` hands it out. A continuous input may be anywhere in its range.$about_allows
 */
int ${name}_allows(const ${name}_number state[], const ${name}_number input[]$fixed_memory);

/*
 * Sets `input` to `previous` if that is allowed, and otherwise to the allowed input of the lowest
 * number. The two may be the same array.
 */
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[]$memory);

/* A shield: sets `input` to the allowed input nearest to `wanted`. They may be the same array. */
int ${name}_filter(const ${name}_number state[], const ${name}_number wanted[],
    ${name}_number input[]$memory);
#endif
/* ---- */
#ifndef ${NAME}_INDEX_ONLY
/* Hands out the input in the key. A continuous one is as near to the wish as its interval goes. */
static int applied(int status, const unsigned long index[], const ${name}_number wish[],
    ${name}_number input[]$memory)
{
    int k;
    for (k = 0; k < INPUTS && IS_GIVEN(status); ++k) {
        input[k] = nearest_in(k, index[CHOICE + k], wish[k]);
#if HAS_SLEW
        memory->last[k] = input[k];
        memory->has_last = 1;
#endif
    }$unused
    return status;
}

/* A continuous input with `max_change` stays that near to the last one. */
#if HAS_SLEW
static ${name}_number slewed(int k, ${name}_number wish, const ${name}_memory *memory)
{
    const ${name}_number last = memory->has_last ? memory->last[k] : FETCH(idles, k);
    const ${name}_number most = FETCH(slews, k);
    return most < 0 ? wish : wish < last - most ? last - most : wish > last + most ? last + most : wish;
}
#else
#define slewed(k, wish, memory) (wish)
#endif

int ${name}_allows(const ${name}_number state[], const ${name}_number input[]$fixed_memory)
{
    unsigned long cell[STATES], index[KEY];
    int k;
    if (${name}_locate(state, cell) != ${NAME}_OK || !indices_of(input, index + CHOICE)
        || !$stays) {
        return 0;
    }
    for (k = 0; k < INPUTS; ++k) {
        const ${name}_number proved = nearest_in(k, index[CHOICE + k], input[k]);
        if (gap(input[k], proved) > LAST_DIGITS(proved)) {
            return 0;
        }
#if HAS_SLEW
        if (FETCH(slews, k) >= 0 && !(memory->has_last && gap(input[k], memory->last[k]) <= 0)) {
            return 0;
        }
#endif
    }
    return 1;
}

int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[]$memory)
{
    unsigned long cell[STATES], index[KEY];
    int is_known, status = $locate;
    if (status != ${NAME}_OK) {
        return status;
    }
    is_known = indices_of(previous, index + CHOICE);
    if (!told(index, is_known, memory)) {
        return ${NAME}_BAD_PREVIOUS;
    }
    return applied(decide(cell, index, is_known, 0$pass), index, previous, input$pass);
}

int ${name}_filter(const ${name}_number state[], const ${name}_number wanted[],
    ${name}_number input[]$memory)
{
    unsigned long cell[STATES], index[KEY];
    ${name}_number wish[INPUTS + !INPUTS];
    int k, status = $locate;
    for (k = 0; k < INPUTS && status == ${NAME}_OK; ++k) {
        const ${name}_number low = FETCH(least_wishes, k), high = FETCH(most_wishes, k);
        wish[k] = wanted[k] < low ? low : wanted[k] > high ? high : wanted[k];
        wish[k] = slewed(k, wish[k], memory);
        if (IS_NAN(wanted[k])) {
            status = ${NAME}_BAD_WANTED;
        }
    }
    if (status != ${NAME}_OK) {
        return status;
    }
    return applied(decide(cell, index, 0, wish$pass), index, wish, input$pass);
}
#endif
