#ifndef ${NAME}_NO_FLOAT
/*
 * Returns 1 if `input` may be applied at `state` with no further call, and 0 otherwise. Only the
 * model's own values are proved, so it must be one of them to 14 digits.$about_allows
 */
int ${name}_allows(const double state[], const double input[]$fixed_memory);

/*
 * Sets `input` to `previous` if that is allowed, and otherwise to the allowed input of the lowest
 * number. The two may be the same array.
 */
int ${name}_control(const double state[], const double previous[], double input[]$memory);

/* A shield: sets `input` to the allowed input nearest to `wanted`. They may be the same array. */
int ${name}_filter(const double state[], const double wanted[], double input[]$memory);
#endif
/* ---- */
#ifndef ${NAME}_NO_FLOAT
static int applied(const unsigned long index[], double input[])
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        input[k] = values[offsets[k] + index[CHOICE + k]];
    }
    return ${NAME}_OK;
}

int ${name}_allows(const double state[], const double input[]$fixed_memory)
{
    unsigned long cell[STATES], index[KEY];
    int k;
    if (locate(state, cell) != ${NAME}_OK || !indices_of(input, index + CHOICE)
        || !$stays) {
        return 0;
    }
    for (k = 0; k < INPUTS; ++k) {
        const double proved = values[offsets[k] + index[CHOICE + k]];
        const double rounding = 1e-14 * (proved < 0 ? -proved : proved);
        if (input[k] - proved > rounding || proved - input[k] > rounding) {
            return 0;
        }
    }
    return 1;
}

int ${name}_control(const double state[], const double previous[], double input[]$memory)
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

int ${name}_filter(const double state[], const double wanted[], double input[]$memory)
{
    unsigned long cell[STATES], index[KEY];
    int k, status = $locate;
    for (k = 0; k < INPUTS && status == ${NAME}_OK; ++k) {
        if (!(wanted[k] < 0 || wanted[k] >= 0)) {
            status = ${NAME}_BAD_WANTED;
        }
    }
    if (status != ${NAME}_OK || (status = $enter) != ${NAME}_OK
        || (status = search(index, wanted)) != ${NAME}_OK) {
        return status;
    }
    remember(index, memory);
    return applied(index, input);
}
#endif
