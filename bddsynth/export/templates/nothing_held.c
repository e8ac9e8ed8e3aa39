/* This controller decides anew in every sample. */
#define is_holding(memory) 0
#define may_drop(cell, index, prefers, wanted, memory) 1
#define begin_hold(index, samples, status, memory) ((void)(samples))
#define go_on(index, memory) 0
