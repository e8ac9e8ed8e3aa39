/* All that the controller remembers. It is the caller's: reset it, and pass it to every call. */
typedef struct {
    unsigned long leg;    /* The region that the plant is heading for, from 0. */
    unsigned long rounds; /* A patrol's finished rounds. */
    int arrived;          /* Whether it has reached its last region or its core, or made a round. */
    int64_t credit;       /* Of a guarded implementation. */
} ${name}_memory;

void ${name}_reset(${name}_memory *memory);
/* ---- */
enum { LOSES, WINS, IN_TARGET }; /* What `standing` says of a cell, in the leg that ends its key. */

void ${name}_reset(${name}_memory *memory)
{
    memory->leg = memory->rounds = 0;
    memory->arrived = 0;
    memory->credit = 0;
}

/* Makes the cell's key, and moves on to the leg that is played there. */
static int enter(const unsigned long cell[], unsigned long index[], ${name}_memory *memory)
{
    if (memory->leg >= LEGS) {
        return REACH && memory->leg == LEGS ? ${NAME}_ARRIVED : ${NAME}_OUTSIDE;
    }
    if (!key_of(cell, index)) {
        return ${NAME}_OUTSIDE;
    }
    index[STATES] = memory->leg;
    if (PATROL && standing(index) == IN_TARGET && ++index[STATES] == LEGS) {
        index[STATES] = 0;
        ++memory->rounds;
        memory->arrived = 1;
    }
    while (REACH && index[STATES] < LEGS && standing(index) == IN_TARGET) {
        ++index[STATES];
    }
    memory->leg = index[STATES];
    if (!PATROL) {
        memory->arrived = memory->leg == LEGS || standing(index) == IN_TARGET;
    }
    if (memory->leg == LEGS) {
        return ${NAME}_ARRIVED;
    }
    return standing(index) == LOSES ? ${NAME}_OUTSIDE : ${NAME}_OK;
}

#ifndef ${NAME}_NO_FLOAT
/* `locate`, but a plant that has arrived may be anywhere. */
static int locate_on_the_way(const double state[], unsigned long cell[], const ${name}_memory *memory)
{
    return REACH && memory->leg == LEGS ? ${NAME}_ARRIVED : locate(state, cell);
}
#endif
