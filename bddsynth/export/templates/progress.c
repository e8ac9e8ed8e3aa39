/* The formula's automaton reads the cell in the key, unless the plant is on its way back. */
static void read_cell(unsigned long index[], int status, ${name}_memory *memory)
{
    const unsigned long number = index[STATES];
    unsigned long next = 0;
    if (status == ${NAME}_OK) {
        for (index[STATES] = 0; index[STATES] < PROGRESS_BITS; ++index[STATES]) {
            next |= next_bit(index) << index[STATES];
        }
        index[STATES] = number;
        memory->kept[0] = next;
    }
}
