/* The inner loops of grouped.h. This is a part of loops_body.h. */
#include "grouped.h"

/* x(t)'x(t - lag) for each of the `count` newest samples, oldest first. */
INLINE void slide_products(grouped_filter *grouped, size_t taps, size_t count,
                           double (*products)[LANES]) {
    const double *sample = history_window(&grouped->inputs) + count;
    double *partial = grouped->partial;
    size_t remaining = grouped->remaining;
    lanes since = load(grouped->since);
    for (size_t t = 0; t < count; t++) {
        sample--;
        lanes terms = multiply(every(*sample), load(sample));
        since = add(since, terms);
        store(products[t], add(since, load(partial + --remaining * LANES)));
        store(partial + remaining * LANES, terms);
        if (!remaining) {
            lanes sum = since = every(0);
            for (; remaining < taps; remaining++) {
                lanes next = add(sum, load(partial + remaining * LANES));
                store(partial + remaining * LANES, sum);
                sum = next;
            }
        }
    }
    store(grouped->since, since);
    grouped->remaining = remaining;
}

/* The four regressors of a group, at one vector of taps. `last` is where the newest starts. */
INLINE sums regressors_at(const double *last) {
    return (sums){load(last + 3), load(last + 2), load(last + 1), load(last)};
}

INLINE lanes stepped(lanes weights, sums scales, sums regressors) {
    weights = multiply_add(scales.a, regressors.a, weights);
    weights = multiply_add(scales.b, regressors.b, weights);
    weights = multiply_add(scales.c, regressors.c, weights);
    return multiply_add(scales.d, regressors.d, weights);
}

INLINE sums add_outputs(sums sum, lanes weights, sums regressors) {
    return (sums){
        multiply_add(weights, regressors.a, sum.a), multiply_add(weights, regressors.b, sum.b),
        multiply_add(weights, regressors.c, sum.c), multiply_add(weights, regressors.d, sum.d)};
}

/* Makes the steps of the group before, and gives w'x_j for this one. This group's regressors are
 * the earlier one's for the next vector of taps, so each is loaded once. */
INLINE void pass_over_group(double *weights, size_t stride, lanes last_taps, const double *last,
                            sums scales, double *outputs) {
    size_t i = stride - LANES;
    lanes moved =
        multiply(last_taps, stepped(load(weights + i), scales, regressors_at(last + stride)));
    sums regressors = regressors_at(last + i), sum = add_outputs(no_sums(), moved, regressors);
    store(weights + i, moved);
    while (i) {
        i -= LANES;
        moved = stepped(load(weights + i), scales, regressors);
        store(weights + i, moved);
        regressors = regressors_at(last + i);
        sum = add_outputs(sum, moved, regressors);
    }
    outputs[0] = total(sum.a);
    outputs[1] = total(sum.b);
    outputs[2] = total(sum.c);
    outputs[3] = total(sum.d);
}

LOOP void learn_in_groups(rtanc_adaptive *filter, const double *desired, size_t count,
                          grouped_results *results) {
    static const double ONES[LANES] = {1, 1, 1, 1};
    grouped_filter *grouped = filter->grouped;
    double products[BATCH][LANES], steps[BATCH], scales[GROUP];
    memcpy(scales, grouped->scales, sizeof scales);
    slide_products(grouped, filter->taps, count, products);
    for (size_t t = 0; t < count; t++) {
        steps[t] = adaptive_variable_step(filter, products[t][0]);
        results->removed[t] = steps[t] * products[t][0];
    }
    lanes last_taps =
        load_up_to(ONES, filter->taps + LANES - filter->stride); /* 0 in the padding */
    const double *first = history_window(&grouped->inputs) + count - 1;
    size_t place = grouped->place;
    for (size_t t = 0; t < count; place = 0) {
        double unmoved[GROUP];
        /* A group that began in an earlier call has made the steps before it. */
        sums earlier =
            place ? no_sums()
                  : (sums){every(scales[0]), every(scales[1]), every(scales[2]), every(scales[3])};
        pass_over_group(filter->acting, filter->stride, last_taps, first - t - (GROUP - 1 - place),
                        earlier, unmoved);
        UNROLLED for (size_t j = 0; j < GROUP; j++) {
            if (j < place || t == count)
                continue;
            /* The scale is not made from the output, which would be a longer wait. */
            double output = unmoved[j], scale = steps[t] * (desired[t] - output);
            UNROLLED for (size_t i = 0; i < j; i++) {
                output += scales[i] * products[t][j - i];
                scale -= scales[i] * (steps[t] * products[t][j - i]);
            }
            scales[j] = scale;
            results->outputs[t++] = output;
        }
    }
    memcpy(grouped->scales, scales, sizeof scales);
    grouped->place = (grouped->place + count) % GROUP;
}
