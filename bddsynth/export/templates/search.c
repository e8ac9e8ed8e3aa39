/*
 * With the cell fixed, the allowed inputs are the paths through a graph in stages, one for each
 * input. The nearest is a shortest path. It is found depth first, with the nearest value first, and
 * each stage remembers the best way on from its latest nodes. A tie goes to the lowest number.
 */
#if defined(${NAME}_NO_FLOAT) && ${NAME}_INPUTS > 1
typedef uint64_t distance_t;
#define SQUARED(k, gap) ((distance_t)((gap) * FETCH(weights, k)) * ((gap) * FETCH(weights, k)))
#elif defined(${NAME}_NO_FLOAT)
typedef uint32_t distance_t;
#define SQUARED(k, gap) ((gap) * FETCH(weights, k)) /* A lone gap is in the same order as its square. */
#else
typedef ${name}_number distance_t;
#define SQUARED(k, gap) ((gap) * (gap))
#endif

#ifdef ${NAME}_INDEX_ONLY
#define DISTANCE(wanted, k, value) ((void)(wanted), (distance_t)0)
#else
#define DISTANCE(wanted, k, value) ((wanted) ? distance_to((wanted)[k], k, value) : 0)

static distance_t distance_to(${name}_number wish, int k, unsigned long value)
{
    const gap_t own = gap(nearest_in(k, value, wish), wish);
    return SQUARED(k, own);
}
#endif

#ifdef __AVR__ /* Its stack is small. To remember less costs only time. */
enum { SLOTS = REMEMBERED < 4 ? REMEMBERED : 4 };
#else
enum { SLOTS = REMEMBERED };
#endif

typedef struct {
    unsigned long node, value; /* The best value at that node. */
    distance_t distance;       /* Of the way on, and what it adds to the input's number. */
    number_t number;
    int exists;
} way_t;

typedef struct {
    way_t best, done[SLOTS];
    unsigned long first, tried, finished;
} stage_t;

static void begin(stage_t *stage, int k, const ${name}_number wanted[], unsigned long node)
{
    unsigned long value;
    distance_t least = 0;
    stage->best.node = node;
    stage->best.value = stage->first = stage->tried = 0;
    stage->best.distance = 0;
    stage->best.number = 0;
    stage->best.exists = 0;
    for (value = 0; wanted && value < FETCH(sizes, STATES + k); ++value) {
        const distance_t distance = DISTANCE(wanted, k, value);
        if (!value || distance < least) {
            least = distance;
            stage->first = value;
        }
    }
}

static const way_t *find(const stage_t *stage, unsigned long node)
{
    unsigned long slot;
    for (slot = 0; slot < stage->finished && slot < SLOTS; ++slot) {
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
static const way_t *solved(stage_t stages[], unsigned long index[], const ${name}_number wanted[],
    int top, unsigned long node)
{
    const way_t *known = find(&stages[top], node);
    int at = top;
    if (known) {
        return known;
    }
    begin(&stages[top], FETCH(stage_inputs, top), wanted, node);
    for (;;) {
        stage_t *const stage = &stages[at];
        const int k = FETCH(stage_inputs, at);
        way_t way = stage->best;
        if (stage->tried == FETCH(sizes, STATES + k)) {
            stage->done[stage->finished++ % SLOTS] = way;
            if (at-- == top) {
                return find(stage, node);
            }
            continue; /* That stage tries the same value again, and now finds the way on. */
        }
        way.value = stage->tried ? stage->tried - (stage->tried <= stage->first) : stage->first;
        way.distance = DISTANCE(wanted, k, way.value);
        way.number = FETCH(stage_weights, at) * (number_t)way.value;
        way.exists = is_better(&way, &stage->best);
        if (way.exists) {
            unsigned long child;
            index[CHOICE + k] = way.value;
            child = onward(way.node, index, at + 1);
            way.exists = child != 0;
            if (child && at + 1 < INPUTS) {
                if (!(known = find(stage + 1, child))) {
                    ++at;
                    begin(stage + 1, FETCH(stage_inputs, at), wanted, child);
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

/*
 * Completes a cell's key with the allowed input nearest to `wanted`, or without one the lowest.
 * Returns 0 if there is none.
 */
static int search(unsigned long index[], const ${name}_number wanted[], distance_t *distance)
{
    stage_t stages[INPUTS + !INPUTS];
    unsigned long node = onward(0, index, 0);
    int at;
    for (at = 0; at < INPUTS; ++at) {
        stages[at].finished = stages[at].done[0].node = 0; /* The node only quiets compilers. */
    }
    for (at = 0, *distance = 0; node && at < INPUTS; ++at) {
        const way_t *const way = solved(stages, index, wanted, at, node);
        *distance = at ? *distance : way->distance;
        index[CHOICE + FETCH(stage_inputs, at)] = way->value;
        node = way->exists ? onward(node, index, at + 1) : 0;
    }
    return node != 0;
}
