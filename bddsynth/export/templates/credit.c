/* The credit in whole units, after a leaf. Earnings are rounded down. */
static int64_t earned(int64_t credit, unsigned long leaf)
{
    credit += leaf_units[leaf];
    return credit > most_units ? most_units : credit;
}
