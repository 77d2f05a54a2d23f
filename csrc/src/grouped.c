#include "grouped.h"

grouped_filter *rtanc_grouped_make(arena *memory, const rtanc_adaptive *filter) {
    grouped_filter *grouped = arena_take(memory, 1, sizeof *grouped);
    /* A pass reaches back over the group before, and ahead to samples that have yet to come. */
    size_t length = filter->stride + BATCH + 3 * GROUP;
    double *samples = arena_take(memory, GROUP + 2 * length, sizeof(double));
    double *partial = arena_take(memory, filter->taps * LANES, sizeof(double));
    if (grouped)
        *grouped = (grouped_filter){
            .inputs = {samples + GROUP, length, 0}, .partial = partial, .remaining = filter->taps};
    return grouped;
}

void rtanc_grouped_add_steps(const rtanc_adaptive *filter, double *weights) {
    const grouped_filter *grouped = filter->grouped;
    size_t count = grouped->place ? grouped->place : GROUP;
    for (size_t j = 0; j < count; j++) {
        const double *regressor = history_window(&grouped->inputs) + count - 1 - j;
        for (size_t i = 0; i < filter->taps; i++)
            weights[i] += grouped->scales[j] * regressor[i];
    }
}

static void report(const grouped_results *results, const double *desired, size_t start,
                   size_t count, rtanc_adaptive_trace trace) {
    if (trace.output)
        memcpy(trace.output + start, results->outputs, count * sizeof(double));
    for (size_t t = 0; trace.prior_error && t < count; t++)
        trace.prior_error[start + t] = desired[t] - results->outputs[t];
    for (size_t t = 0; trace.posterior_error && t < count; t++)
        trace.posterior_error[start + t] =
            (desired[t] - results->outputs[t]) * (1 - results->removed[t]);
}

void rtanc_grouped_filter(rtanc_adaptive *filter, const double *input, const double *desired,
                          size_t count, const rtanc_adaptive_trace *trace) {
    grouped_filter *grouped = filter->grouped;
    for (size_t start = 0, batch; start < count; start += batch) {
        batch = trace->weights ? 1 : BATCH - grouped->place;
        batch = batch < count - start ? batch : count - start;
        history inputs = grouped->inputs; /* a copy, which can stay in registers */
        for (size_t t = 0; t < batch; t++)
            history_push(&inputs, input[start + t]);
        grouped->inputs = inputs;
        grouped_results results;
        filter->loops->learn_in_groups(filter, desired + start, batch, &results);
        report(&results, desired + start, start, batch, *trace);
        if (trace->weights)
            rtanc_adaptive_get_weights(filter, trace->weights + start * filter->taps);
    }
}
