/* Written by bddsynth. The header says how to call it. */

#include "$header"

#include <float.h>

/* Every constant array is declared IN_FLASH, and is read by FETCH and in no other way. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define IN_FLASH PROGMEM
#ifdef __AVR_HAVE_ELPM__ /* The data may lie beyond 64 KB. */
#define FLASH_AT(array, i) (pgm_get_far_address(array) + (uint32_t)(i) * sizeof *(array))
#define FLASH_READ(size, at) pgm_read_##size##_far(at)
#else
#define FLASH_AT(array, i) (uint16_t)((array) + (i))
#define FLASH_READ(size, at) pgm_read_##size(at)
#endif
static inline __attribute__((always_inline)) uint32_t fetch(uint32_t at, unsigned size)
{
    return size == 1 ? FLASH_READ(byte, at) : size == 2 ? FLASH_READ(word, at) : FLASH_READ(dword, at);
}
#define FETCH(array, i) (((union { uint32_t words[2]; __typeof__(*(array)) item; }){{ \
    fetch(FLASH_AT(array, i), sizeof *(array)), \
    sizeof *(array) > 4 ? fetch(FLASH_AT(array, i) + 4, 4) : 0 }}).item)
#else
#define IN_FLASH
#define FETCH(array, i) ((array)[i])
#endif

/* The states of the grid are those that are observed, and then what is kept in the memory. */
enum { OBSERVED = $states, STATES = $all_states, INPUTS = $inputs };
/* A key for the lookups has a cell's indices, then a number such as the leg, then an input's indices. */
enum { CHOICE = STATES + 1, KEY = CHOICE + INPUTS + !INPUTS };

#define IS_GIVEN(status) ((status) == ${NAME}_OK || (status) == ${NAME}_RECOVERING)

$data
/* Copies the cell into a key. Returns 0 off the grid. */
static int key_of(const unsigned long cell[], unsigned long index[])
{
    int k, is_on_grid = 1;
    index[STATES] = 0;
    for (k = 0; k < OBSERVED; ++k) {
        is_on_grid &= cell[k] < FETCH(sizes, k);
        index[k] = cell[k];
    }
    return is_on_grid;
}

/* Puts the indices of a numbered input into a key. Returns 0 if there is no such input. */
static inline int with_input(unsigned long number, unsigned long index[])
{
    int k;
    for (k = 0; k < INPUTS; ++k) {
        index[CHOICE + k] = number % FETCH(sizes, STATES + k);
        number /= FETCH(sizes, STATES + k);
    }
    return !number;
}

/* The inverse. */
static inline unsigned long number_in(const unsigned long index[])
{
    unsigned long number = 0;
    int k = INPUTS;
    while (k--) {
        number = number * FETCH(sizes, STATES + k) + index[CHOICE + k];
    }
    return number;
}

$body
