/* The credit in whole units, after a leaf. Earnings are rounded down. */
static int64_t earned(int64_t credit, unsigned long leaf)
{
    credit += FETCH(leaf_units, leaf);
    return credit > MOST_UNITS ? MOST_UNITS : credit;
}
