/* The inner loops, where nearly all the time goes.
 *
 * loops_body.h writes them once, over vectors of four doubles. loops_avx2.c and loops_portable.c
 * each say what a vector is, and compile them. Every sum is taken in an order that depends only
 * on its length, so neither block sizes nor addresses change a bit of the result. */
#ifndef RTANC_LOOPS_H
#define RTANC_LOOPS_H

#include <stddef.h>

enum { LANES = 4, MOST_TWINS = 5 };

struct grouped_results;
struct path_filter;
struct rtanc_adaptive;

typedef struct {
    double (*dot)(const double *first, const double *second, size_t count);

    /* What the past gives to a path's next output, for `count` signals at once. Each has its own
     * twin of the filter, and its own past inputs. */
    void (*filter)(const struct path_filter *twins, const double *const *past_inputs, size_t count,
                   double *outputs);

    /* One pass over a filter's weights: makes their waiting update, and returns their new product
     * with `signal`. */
    double (*sweep)(struct rtanc_adaptive *filter, size_t row, const double *signal);

    /* The steps of grouped.h, for the `count` newest samples in the filter's delay line. */
    void (*learn_in_groups)(struct rtanc_adaptive *filter, const double *desired, size_t count,
                            struct grouped_results *results);
} inner_loops;

/* The fastest for this processor, unless the environment variable RTANC_PORTABLE is 1. */
const inner_loops *rtanc_choose_loops(void);

/* NULL where the processor cannot run them. */
const inner_loops *rtanc_avx2_loops(void);

#endif
