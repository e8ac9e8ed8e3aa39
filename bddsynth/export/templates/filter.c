/*
 * Returns 1 if `input` is proved safe at `state`, and 0 otherwise. Only the model's own values
 * are proved, so it must be one of them to 14 digits.
 */
int ${name}_allows(const double state[], const double input[]);

/*
 * Sets `input` to `previous` if that is safe, and otherwise to the safe input of the lowest number.
 * The two may be the same array. To filter another controller, pass its input as `previous`.
 */
int ${name}_control(const double state[], const double previous[], double input[]);
/* ---- */
int ${name}_allows(const double state[], const double input[])
{
    unsigned long index[STATES + 1];
    double proved[INPUTS + 1];
    int k;
    if (!locate(state, index) || !number_of(input, &index[STATES])) {
        return 0;
    }
    values_of(index[STATES], proved);
    for (k = 0; k < INPUTS; ++k) {
        const double rounding = 1e-14 * (proved[k] < 0 ? -proved[k] : proved[k]);
        if (input[k] - proved[k] > rounding || proved[k] - input[k] > rounding) {
            return 0;
        }
    }
    return is_safe(index) != 0;
}

int ${name}_control(const double state[], const double previous[], double input[])
{
    unsigned long index[STATES + 1];
    if (!locate(state, index)) {
        return ${NAME}_OUTSIDE;
    }
    if (!number_of(previous, &index[STATES]) || !is_safe(index)) {
        index[STATES] = 0;
        while (!is_safe(index)) {
            if (++index[STATES] == CHOICES) {
                return ${NAME}_OUTSIDE;
            }
        }
    }
    values_of(index[STATES], input);
    return ${NAME}_OK;
}
