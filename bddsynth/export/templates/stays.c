#ifndef ${NAME}_INDEX_ONLY
/* Whether the input in the key is allowed, and the memory would stay as it is. */
static int stays(const unsigned long cell[], unsigned long index[], const ${name}_memory *memory)
{
    ${name}_memory copy = *memory;
    if (enter(cell, index, &copy) != ${NAME}_OK || copy.leg != memory->leg) {
        return 0;
    }$is_unmoved
    return is_safe(index) != 0;
}
#endif
