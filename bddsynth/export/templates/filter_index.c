/* Sets `*input` to `previous` if that is allowed, and otherwise to the lowest number that is. */
int ${name}_control_index(const unsigned long cell[], unsigned long previous,
    unsigned long *input$memory);
/* ---- */
int ${name}_control_index(const unsigned long cell[], unsigned long previous,
    unsigned long *input$memory)
{
    unsigned long index[KEY];
    const int is_known = with_input(previous, index);
    int k = INPUTS, status;
    if (!told(index, is_known, memory)) {
        return ${NAME}_BAD_PREVIOUS;
    }
    if ((status = $enter) != ${NAME}_OK
        || (!(is_known && is_safe(index)) && (status = search(index, 0)) != ${NAME}_OK)) {
        return status;
    }
    remember(index, memory);
    for (*input = 0; k--;) {
        *input = *input * FETCH(sizes, STATES + k) + index[CHOICE + k];
    }
    return ${NAME}_OK;
}
