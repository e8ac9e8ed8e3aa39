/*
 * Sets `input` to the input to apply. It may be the same array as `previous`.
 * Set `*credit` to 0 before the first call, and pass it back unchanged after that.
 */
int ${name}_control(const double state[], const double previous[], double input[], double *credit);
/* ---- */
int ${name}_control(const double state[], const double previous[], double input[], double *credit)
{
    unsigned long index[STATES + 1] = {0}, leaf;
    if (!locate(state, index) || !choose(index)) {
        return ${NAME}_OUTSIDE;
    }
    if (REMEMBERS && !number_of(previous, &index[STATES])) {
        return ${NAME}_BAD_PREVIOUS;
    }
    leaf = *credit >= 0 ? choose(index) : fall_back(index);
    values_of(leaf_inputs[leaf - 1], input);
    *credit += leaf_earnings[leaf - 1];
    if (*credit > most_credit) {
        *credit = most_credit;
    }
    return ${NAME}_OK;
}
