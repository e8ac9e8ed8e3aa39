/* Sets `input` to the input to apply. It may be the same array as `previous`. */
int ${name}_control(const double state[], const double previous[], double input[]);
/* ---- */
int ${name}_control(const double state[], const double previous[], double input[])
{
    unsigned long index[STATES + 1] = {0}, leaf;
    if (!locate(state, index) || !choose(index)) {
        return ${NAME}_OUTSIDE;
    }
    if (REMEMBERS && !number_of(previous, &index[STATES])) {
        return ${NAME}_BAD_PREVIOUS;
    }
    leaf = choose(index);
    values_of(leaf - 1, input);
    return ${NAME}_OK;
}
