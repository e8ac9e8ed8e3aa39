/*
 * With the cell fixed, the allowed inputs are the paths through a graph in stages, one for each
 * input. The nearest is a shortest path. It is found depth first, with the nearest value first, and
 * each stage remembers the best way on from its latest nodes. A tie goes to the lowest number.
 */
#ifdef ${NAME}_NO_FLOAT
typedef int distance_t;
#define DISTANCE(wanted, k, value) ((void)(wanted), 0)
#else
typedef double distance_t;
#define DISTANCE(wanted, k, value) ((wanted) ? squared_gap((wanted)[k], k, value) : 0)

static double squared_gap(double wish, unsigned k, unsigned long value)
{
    const double low = wishes[2 * k], high = wishes[2 * k + 1];
    const double gap = values[offsets[k] + value] - (wish < low ? low : wish > high ? high : wish);
    return gap * gap;
}
#endif

typedef struct {
    unsigned long node, value; /* The best value at that node. */
    distance_t distance;       /* Of the way on, and what it adds to the input's number. */
    number_t number;
    int exists;
} way_t;

typedef struct {
    way_t best, done[REMEMBERED];
    unsigned long first, tried, finished;
} stage_t;

static void begin(stage_t *stage, unsigned k, const distance_t wanted[], unsigned long node)
{
    unsigned long value;
    stage->best.node = node;
    stage->best.value = stage->first = stage->tried = 0;
    stage->best.distance = 0;
    stage->best.number = 0;
    stage->best.exists = 0;
    for (value = 1; wanted && value < sizes[STATES + k]; ++value) {
        if (DISTANCE(wanted, k, value) < DISTANCE(wanted, k, stage->first)) {
            stage->first = value;
        }
    }
}

static const way_t *find(const stage_t *stage, unsigned long node)
{
    unsigned long slot;
    for (slot = 0; slot < stage->finished && slot < REMEMBERED; ++slot) {
        if (stage->done[slot].node == node) {
            return &stage->done[slot];
        }
    }
    return 0;
}

static int is_better(const way_t *way, const way_t *best)
{
    return !best->exists || way->distance < best->distance
        || (!(way->distance > best->distance) && way->number < best->number);
}

/* The best way on from a node of the stage `top`. */
static const way_t *solved(stage_t stages[], unsigned long index[], const distance_t wanted[],
    int top, unsigned long node)
{
    const way_t *known = find(&stages[top], node);
    int at = top;
    if (known) {
        return known;
    }
    begin(&stages[top], stage_inputs[top], wanted, node);
    for (;;) {
        stage_t *const stage = &stages[at];
        const unsigned k = stage_inputs[at];
        way_t way = stage->best;
        if (stage->tried == sizes[STATES + k]) {
            stage->done[stage->finished++ % REMEMBERED] = way;
            if (at-- == top) {
                return find(stage, node);
            }
            continue; /* That stage tries the same value again, and now finds the way on. */
        }
        way.value = stage->tried ? stage->tried - (stage->tried <= stage->first) : stage->first;
        way.distance = DISTANCE(wanted, k, way.value);
        way.number = stage_weights[at] * (number_t)way.value;
        way.exists = is_better(&way, &stage->best);
        if (way.exists) {
            unsigned long child;
            index[CHOICE + k] = way.value;
            child = onward(way.node, index, at + 1);
            way.exists = child != 0;
            if (child && at + 1 < INPUTS) {
                if (!(known = find(stage + 1, child))) {
                    ++at;
                    begin(stage + 1, stage_inputs[at], wanted, child);
                    continue;
                }
                way.exists = known->exists;
                way.distance += known->distance;
                way.number += known->number;
            }
        }
        if (way.exists && is_better(&way, &stage->best)) {
            stage->best = way;
        }
        ++stage->tried;
    }
}

/* Completes a cell's key with the allowed input nearest to `wanted`, or without one the lowest. */
static int search(unsigned long index[], const distance_t wanted[])
{
    stage_t stages[INPUTS + !INPUTS];
    unsigned long node = onward(0, index, 0);
    int at;
    for (at = 0; at < INPUTS; ++at) {
        stages[at].finished = 0;
    }
    for (at = 0; node && at < INPUTS; ++at) {
        const way_t *const way = solved(stages, index, wanted, at, node);
        index[CHOICE + stage_inputs[at]] = way->value;
        node = way->exists ? onward(node, index, at + 1) : 0;
    }
    return node ? ${NAME}_OK : ${NAME}_OUTSIDE;
}
