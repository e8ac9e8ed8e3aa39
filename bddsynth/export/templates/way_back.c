/* What an implementation does at a cell for which its table has no input. */
static int recover(unsigned long index[], unsigned long leg, unsigned long *input)
{
    unsigned long leaf;
    index[STATES] = 0;
    if (!MAY_RECOVER(leg) || !(leaf = way_back(index))) {
        return ${NAME}_OUTSIDE;
    }
    *input = leaf - 1;
    return ${NAME}_RECOVERING;
}
