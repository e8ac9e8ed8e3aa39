#define is_holding(memory) ((memory)->rest > 0)

/* The input in the key is given now, and is kept for the other samples. */
static void begin_hold(const unsigned long index[], unsigned long samples, int status,
    ${name}_memory *memory)
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        memory->held[k] = index[CHOICE + k];
    }
    memory->rest = samples - 1;
    memory->status = status;
}

/* Puts the input that is held into the key, and moves the memory on. It needs no cell. */
static int go_on(unsigned long index[], ${name}_memory *memory)
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        if ((index[CHOICE + k] = memory->held[k]) >= FETCH(sizes, STATES + k)) {
            return ${NAME}_OUTSIDE;
        }
    }
    if (!recall(index, memory)) {
        return ${NAME}_OUTSIDE;
    }
    remember(index, memory);
    --memory->rest;
    return memory->status;
}
