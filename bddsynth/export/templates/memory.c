/* All that the controller remembers. It is the caller's: reset it, and pass it to every call. */
typedef struct {
    unsigned long leg;    /* The region that the plant is heading for, from 0. */
    unsigned long rounds; /* A patrol's finished rounds. */
    int arrived;          /* Whether it has reached its last region or its core, or made a round. */
    int64_t credit;       /* Of a guarded implementation. */$kept
} ${name}_memory;

void ${name}_reset(${name}_memory *memory);
/* ---- */
void ${name}_reset(${name}_memory *memory)
{
    memory->leg = memory->rounds = 0;
    memory->arrived = 0;
    memory->credit = 0;$fresh
}

/* Puts what is kept into a key. Returns 0 if the memory is damaged. */
static int recall(unsigned long index[], const ${name}_memory *memory)
{$recall
    return 1;
}

/* Makes the cell's key. The goal's automaton reads the cell, and so moves on to the leg to play. */
static int enter(const unsigned long cell[], unsigned long index[], ${name}_memory *memory)
{
    unsigned marks = AGAIN;
    const int is_on_grid = key_of(cell, index);
    if (!(recall(index, memory) && is_on_grid) && memory->leg < LEGS) {
        return ${NAME}_OUTSIDE;
    }
    while ((marks & AGAIN) && memory->leg < LEGS) {
        unsigned long entry;
        index[STATES] = memory->leg;
        entry = 2 * memory->leg + in_target(index);
        marks = FETCH(leg_marks, entry);
        memory->leg = FETCH(next_legs, entry);
        memory->rounds += (marks & ROUND) != 0;
        memory->arrived = (marks & MET) || memory->rounds;
    }
    index[STATES] = memory->leg;
    if (memory->leg < LEGS) {
        return ${NAME}_OK;
    }
    return ENDS && memory->leg == LEGS ? ${NAME}_ARRIVED : ${NAME}_OUTSIDE;
}

#ifndef ${NAME}_INDEX_ONLY
/* `locate`, but a plant that has arrived may be anywhere, and a hold goes on without a cell. */
static int locate_on_the_way(const ${name}_number state[], unsigned long cell[],
    const ${name}_memory *memory)
{
    int k, status = ENDS && memory->leg == LEGS ? ${NAME}_ARRIVED : ${name}_locate(state, cell);
    if (status == ${NAME}_OUTSIDE && $is_holding) {
        for (k = 0, status = ${NAME}_OK; k < OBSERVED; ++k) {
            cell[k] = FETCH(sizes, k);
        }
    }
    return status;
}
#endif
