/* Sets `*input` to `previous` if that is allowed, and otherwise to the lowest number that is. */
int ${name}_control_index(const unsigned long cell[], unsigned long previous,
    unsigned long *input$memory);
/* ---- */
int ${name}_control_index(const unsigned long cell[], unsigned long previous,
    unsigned long *input$memory)
{
    unsigned long index[KEY];
    const int is_known = with_input(previous, index);
    int status;
    if (!told(index, is_known, memory)) {
        return ${NAME}_BAD_PREVIOUS;
    }
    status = decide(cell, index, is_known, 0$pass);
    if (IS_GIVEN(status)) {
        *input = number_in(index);
    }
    return status;
}
