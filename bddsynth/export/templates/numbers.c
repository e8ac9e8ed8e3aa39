#ifndef ${NAME}_NO_FLOAT
/* The number of an input, with the first varying fastest. CHOICES if it is not the model's. */
static unsigned long number_of(const double input[])
{
    unsigned long index[INPUTS + 1], number = 0;
    int k = INPUTS;
    if (!indices_of(input, index)) {
        return CHOICES;
    }
    while (k--) {
        number = number * sizes[STATES + k] + index[k];
    }
    return number;
}

static void values_of(unsigned long number, double input[])
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        input[k] = values[offsets[k] + number % sizes[STATES + k]];
        number /= sizes[STATES + k];
    }
}
#endif
