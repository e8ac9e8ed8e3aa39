#ifndef ${NAME}_NO_FLOAT
/* Makes the cell's key. Returns 0 where the leg would move on, which takes a call that may write. */
static int stays(const unsigned long cell[], unsigned long index[], const ${name}_memory *memory)
{
    ${name}_memory copy = *memory;
    return enter(cell, index, &copy) == ${NAME}_OK && copy.leg == memory->leg;
}
#endif
