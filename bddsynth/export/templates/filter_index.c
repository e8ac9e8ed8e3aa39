/* Sets `*input` to `previous` if that is allowed, and otherwise to the lowest number that is. */
int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input$memory);
/* ---- */
int ${name}_control_index(const unsigned long cell[], unsigned long previous, unsigned long *input$memory)
{
    unsigned long index[KEY], rest = previous;
    int k, status = $enter;
    if (status != ${NAME}_OK) {
        return status;
    }
    for (k = 0; k < INPUTS; ++k) {
        index[CHOICE + k] = rest % sizes[STATES + k];
        rest /= sizes[STATES + k];
    }
    if ((rest || !is_safe(index)) && (status = search(index, 0)) != ${NAME}_OK) {
        return status;
    }
    for (*input = 0; k--;) {
        *input = *input * sizes[STATES + k] + index[CHOICE + k];
    }
    return ${NAME}_OK;
}
