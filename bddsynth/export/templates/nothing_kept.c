/* This controller keeps no clock, and nothing of its earlier inputs. */
#define remember(index, memory) ((void)0)
#define told(index, is_known, memory) 1
