#ifndef ${NAME}_INDEX_ONLY
/* Sets `input` to the inputs of all parts. It may be the same array as `previous`. */
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[]$memory);
#endif
/* ---- */
#if HAS_CREDIT
#define IN_DEBT(part) (memory->credits[part] < 0)
#else
#define IN_DEBT(part) 0
#endif

/* A part's leaf, or 0 if it has none. Its key is its cell, and the number of its previous input. */
static unsigned long leaf_of(int part, int in_debt, const unsigned long index[])
{
    const unsigned long kind = FETCH(part_kinds, part);
    unsigned long key[PART_KEY], at, previous = 0, stride = 1;
    int k = 0;
    for (at = FETCH(part_starts, part); at < FETCH(part_starts, part + 1); ++at) {
        const unsigned long axis = FETCH(part_axes, at);
        if (axis < STATES) {
            key[k++] = index[axis];
        } else if (FETCH(kind_remembers, kind)) {
            previous += stride * index[axis];
            stride *= FETCH(sizes, axis - 1);
        }
    }
    key[k] = previous;
    return look_up(kind, in_debt, key);
}

/* Puts the inputs in the place of the previous ones in the key. It changes none unless all win. */
static int choose_all(const unsigned long cell[], unsigned long index[], int is_known$memory)
{
    int part, status;
    if (REMEMBERS && !is_known) {
        return ${NAME}_BAD_PREVIOUS;
    }
    status = $enter;
    for (part = 0; part < PARTS && status == ${NAME}_OK; ++part) {
        status = leaf_of(part, IN_DEBT(part), index) ? ${NAME}_OK : ${NAME}_OUTSIDE;
    }
    for (part = 0; part < PARTS && status == ${NAME}_OK; ++part) {
        unsigned long at, number = leaf_of(part, IN_DEBT(part), index) - 1;
#if HAS_CREDIT
        const int64_t credit = memory->credits[part] + FETCH(leaf_units, number);
        const int64_t most = FETCH(most_units, FETCH(part_kinds, part));
        memory->credits[part] = credit > most ? most : credit;
        number = FETCH(leaf_inputs, number);
#endif
        for (at = FETCH(part_starts, part); at < FETCH(part_starts, part + 1); ++at) {
            const unsigned long axis = FETCH(part_axes, at);
            if (axis > STATES) {
                index[axis] = number % FETCH(sizes, axis - 1);
                number /= FETCH(sizes, axis - 1);
            }
        }
    }
    if (status == ${NAME}_OK) {
        remember(index, memory);
    }
    return status;
}

#ifndef ${NAME}_INDEX_ONLY
int ${name}_control(const ${name}_number state[], const ${name}_number previous[],
    ${name}_number input[]$memory)
{
    unsigned long cell[STATES], index[KEY];
    int k, status = $locate;
    if (status == ${NAME}_OK) {
        status = choose_all(cell, index, IS_TOLD && indices_of(previous, index + CHOICE)$pass);
    }
    for (k = 0; k < INPUTS && status == ${NAME}_OK; ++k) {
        input[k] = value_of(k, index[CHOICE + k]);
    }
    return status;
}
#endif
