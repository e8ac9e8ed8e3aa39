#ifndef ${NAME}_INDEX_ONLY
/*
 * Returns 1 if `input` may be applied at `state` with no further call, and 0 otherwise. Only the
 * model's own values are proved, so it must be one of them: to 14 digits in doubles, and
 * otherwise just as `filter` hands it out.$about_allows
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
static int applied(const unsigned long index[], ${name}_number input[])
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        input[k] = value_of(k, index[CHOICE + k]);
    }
    return ${NAME}_OK;
}

int ${name}_allows(const ${name}_number state[], const ${name}_number input[]$fixed_memory)
{
    unsigned long cell[STATES], index[KEY];
    int k;
    if (${name}_locate(state, cell) != ${NAME}_OK || !indices_of(input, index + CHOICE)
        || !$stays) {
        return 0;
    }
    for (k = 0; k < INPUTS; ++k) {
        const ${name}_number proved = value_of(k, index[CHOICE + k]);
        if (gap(input[k], proved) > LAST_DIGITS(proved)) {
            return 0;
        }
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
    if ((status = $enter) != ${NAME}_OK
        || (!(is_known && is_safe(index)) && (status = search(index, 0)) != ${NAME}_OK)) {
        return status;
    }
    remember(index, memory);
    return applied(index, input);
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
        if (IS_NAN(wanted[k])) {
            status = ${NAME}_BAD_WANTED;
        }
    }
    if (status != ${NAME}_OK || (status = $enter) != ${NAME}_OK
        || (status = search(index, wish)) != ${NAME}_OK) {
        return status;
    }
    remember(index, memory);
    return applied(index, input);
}
#endif
