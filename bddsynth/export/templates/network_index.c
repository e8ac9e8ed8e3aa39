/* Sets `*input` to the number of the input to apply. */
int ${name}_control_index(const unsigned long cell[], unsigned long previous,
    unsigned long *input$memory);
/* ---- */
int ${name}_control_index(const unsigned long cell[], unsigned long previous,
    unsigned long *input$memory)
{
    unsigned long index[KEY];
    const int status = choose_all(cell, index, with_input(previous, index)$pass);
    if (status == ${NAME}_OK) {
        *input = number_in(index);
    }
    return status;
}
