#ifndef ${NAME}_INDEX_ONLY
/* The number of an input, with the first varying fastest. CHOICES if it is not the model's. */
static unsigned long number_of(const ${name}_number input[])
{
    unsigned long index[KEY];
    return indices_of(input, index + CHOICE) ? number_in(index) : CHOICES;
}

static void values_of(unsigned long number, ${name}_number input[])
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        input[k] = value_of(k, number % FETCH(sizes, STATES + k));
        number /= FETCH(sizes, STATES + k);
    }
}
#endif
