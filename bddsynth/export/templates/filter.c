/* Sets `*input` to `previous` if that is allowed, and otherwise to the lowest number that is. */
int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input$memory);

#ifndef ${NAME}_NO_FLOAT
/*
 * Returns 1 if `input` is allowed at `state`, and 0 otherwise. Only the model's own values are
 * proved, so it must be one of them to 14 digits.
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
/* `index` is a cell's key, and `base` is where its leg's inputs begin in the lookup. */
static int allowed(unsigned long index[], unsigned long base, unsigned long number)
{
    index[STATES] = base + number;
    return number < CHOICES && is_safe(index);
}

int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input$memory)
{
    unsigned long index[STATES + 1], base, number = 0;
    const int status = $enter;
    if (status != ${NAME}_OK) {
        return status;
    }
    base = index[STATES] * CHOICES;
    if (allowed(index, base, previous)) {
        number = previous;
    }
    while (!allowed(index, base, number)) {
        if (++number >= CHOICES) {
            return ${NAME}_OUTSIDE;
        }
    }
    *input = number;
    return ${NAME}_OK;
}

#ifndef ${NAME}_NO_FLOAT
int ${name}_allows(const double state[], const double input[]$fixed_memory)
{
    unsigned long cell[STATES], number;
    const unsigned long given = number_of(input);
    double proved[INPUTS + 1];
    int k;$copy_memory
    if (locate(state, cell) != ${NAME}_OK
        || ${name}_control_index(cell, given, &number$pass_copy) != ${NAME}_OK || number != given) {
        return 0;
    }
    values_of(number, proved);
    for (k = 0; k < INPUTS; ++k) {
        const double rounding = 1e-14 * (proved[k] < 0 ? -proved[k] : proved[k]);
        if (input[k] - proved[k] > rounding || proved[k] - input[k] > rounding) {
            return 0;
        }
    }
    return 1;
}

int ${name}_control(const double state[], const double previous[], double input[]$memory)
{
    unsigned long cell[STATES], number;
    int status = $locate;
    if (status == ${NAME}_OK) {
        status = ${name}_control_index(cell, number_of(previous), &number$pass_memory);
    }
    if (status == ${NAME}_OK) {
        values_of(number, input);
    }
    return status;
}

int ${name}_filter(const double state[], const double wanted[], double input[]$memory)
{
    unsigned long cell[STATES], index[STATES + 1], base, number, nearest = CHOICES;
    double option[INPUTS + 1], least = DBL_MAX;
    int k, status = $locate;
    if (status != ${NAME}_OK || (status = $enter) != ${NAME}_OK) {
        return status;
    }
    base = index[STATES] * CHOICES;
    for (number = 0; number < CHOICES; ++number) {
        double distance = 0;
        if (!allowed(index, base, number)) {
            continue;
        }
        values_of(number, option);
        for (k = 0; k < INPUTS; ++k) {
            const double low = wishes[2 * k], high = wishes[2 * k + 1];
            const double gap = option[k] - (wanted[k] < low ? low : wanted[k] > high ? high : wanted[k]);
            distance += gap * gap;
        }
        if (nearest == CHOICES || distance < least) {
            nearest = number;
            least = distance;
        }
    }
    if (nearest == CHOICES) {
        return ${NAME}_OUTSIDE;
    }
    values_of(nearest, input);
    return ${NAME}_OK;
}
#endif
