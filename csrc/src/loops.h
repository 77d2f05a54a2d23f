/* The inner loops, where nearly all the time goes.
 *
 * loops_body.h writes them once, over vectors of four doubles. loops_avx2.c and loops_portable.c
 * each say what a vector is, and compile them. Every sum is taken in an order that depends only
 * on its length, so neither block sizes nor addresses change a bit of the result. */
#ifndef RTANC_LOOPS_H
#define RTANC_LOOPS_H

#include <stddef.h>

enum { LANES = 4 };

struct path_filter;
struct rtanc_adaptive;

typedef struct {
    double (*dot)(const double *first, const double *second, size_t count);

    /* A path's next output. */
    double (*filter)(struct path_filter *filter, double input, const double *past_inputs);

    /* One pass over a filter's weights: makes their waiting update, and returns their new product
     * with `signal`. */
    double (*sweep)(struct rtanc_adaptive *filter, size_t row, const double *signal);
} inner_loops;

/* The fastest for this processor, unless the environment variable RTANC_PORTABLE is 1. */
const inner_loops *rtanc_choose_loops(void);

/* NULL where the processor cannot run them. */
const inner_loops *rtanc_avx2_loops(void);

#endif
