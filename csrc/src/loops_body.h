/* The inner loops. The file that includes this one first defines the type `lanes`, the operations
 * on it, and the function qualifiers LOOP and INLINE. */
#include "adaptive_state.h"
#include "filter.h"

#ifdef __GNUC__
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define UNROLLED
#endif

/* Four sums at once, so that no multiplication waits for the one before. */
typedef struct {
    lanes a, b, c, d;
} sums;

INLINE sums no_sums(void) {
    return (sums){every(0), every(0), every(0), every(0)};
}

INLINE double grand_total(sums sum) {
    return total(add(add(sum.a, sum.b), add(sum.c, sum.d)));
}

/* Each signal has as many sums as keep the processor busy, and no more than fit its registers. */
INLINE size_t sums_for(size_t signals) {
    return signals <= 2 ? 4 : 2;
}

/* One load of a group's coefficients serves every signal. The oldest samples come first: a vector
 * load stalls on a sample that was only just stored. */
INLINE void add_terms(lanes (*sum)[4], const polynomial *terms, bool is_dense,
                      const double *const *pasts, size_t signals) {
    size_t width = sums_for(signals), group = terms->group_count;
    size_t first = is_dense ? terms->starts[0] : 0;
    while (group % width) {
        lanes coefficients = load(terms->groups + --group * LANES);
        for (size_t i = 0; i < signals; i++)
            sum[i][0] =
                multiply_add(coefficients, load(pasts[i] + terms->starts[group]), sum[i][0]);
    }
    for (; group; group -= width)
        UNROLLED for (size_t k = 0; k < width; k++) {
            size_t at = group - 1 - k, start = is_dense ? first + at * LANES : terms->starts[at];
            lanes coefficients = load(terms->groups + at * LANES);
            UNROLLED for (size_t i = 0; i < signals; i++) sum[i][k] =
                multiply_add(coefficients, load(pasts[i] + start), sum[i][k]);
        }
}

INLINE void filter_as(size_t signals, const path_filter *twins, const double *const *past_inputs,
                      double *outputs) {
    lanes sum[MOST_TWINS][4];
    const double *pasts[MOST_TWINS];
    for (size_t i = 0; i < signals; i++) {
        sum[i][0] = sum[i][1] = sum[i][2] = sum[i][3] = every(0);
        pasts[i] = past_inputs[i];
    }
    if (twins->numerator.is_dense)
        add_terms(sum, &twins->numerator, true, pasts, signals);
    else
        add_terms(sum, &twins->numerator, false, pasts, signals);
    if (twins->feedback.group_count) {
        for (size_t i = 0; i < signals; i++)
            pasts[i] = history_window(&twins[i].outputs);
        add_terms(sum, &twins->feedback, false, pasts, signals);
    }
    UNROLLED for (size_t i = 0; i < signals; i++) {
        lanes both = add(sum[i][0], sum[i][1]);
        outputs[i] = total(sums_for(signals) == 2 ? both : add(both, add(sum[i][2], sum[i][3])));
    }
}

LOOP void filter_twins(const path_filter *twins, const double *const *past_inputs, size_t count,
                       double *outputs) {
    if (count == 1)
        filter_as(1, twins, past_inputs, outputs);
    else if (count == 2)
        filter_as(2, twins, past_inputs, outputs);
    else if (count == 3)
        filter_as(3, twins, past_inputs, outputs);
    else if (count == 4)
        filter_as(4, twins, past_inputs, outputs);
    else
        filter_as(MOST_TWINS, twins, past_inputs, outputs);
}

/* What a pass does to the weights. Its callers give constants, and so each gets its own loop. */
typedef struct {
    bool moving, shortcut;
    bool leaking; /* matters only without a DAG */
    size_t order, errors;
} pass_kind;

typedef struct {
    pass_kind kind;
    double *weights, *stages;
    const double *regressor, *signal, *c, *d;
    size_t stride, spacing;
    lanes scales[RTANC_MAX_CHANNELS], retention, c1, d1;
} pass;

INLINE lanes load_up_to(const double *values, size_t count) {
    return count < LANES ? load_first(values, count) : load(values);
}

/* Adds the gradient's terms from error microphone `first` on. */
INLINE lanes add_gradient(const pass *p, size_t i, size_t count, size_t first, lanes sum) {
    for (size_t e = first; e < p->kind.errors; e++)
        sum = multiply_add(p->scales[e], load_up_to(p->regressor + e * p->spacing + i, count), sum);
    return sum;
}

/* The update of adaptive_state.h, for `count` weights from `i` on. */
INLINE lanes moved(const pass *p, size_t i, size_t count, lanes weights) {
    if (!p->kind.order) /* the scales have taken in the leak of the gradient */
        return add_gradient(p, i, count, 0,
                            p->kind.leaking ? multiply(p->retention, weights) : weights);
    double *stage = p->stages + i;
    lanes gradient = multiply(p->scales[0], load_up_to(p->regressor + i, count));
    gradient = add_gradient(p, i, count, 1, gradient);
    lanes change = add(gradient, load(stage));
    lanes first = p->kind.order > 1 ? multiply_add(p->c1, gradient, load(stage + p->stride))
                                    : multiply(p->c1, gradient);
    first = multiply_add(p->d1, change, first);
    store(stage, first);
    for (size_t k = 1; k < p->kind.order; k++) {
        stage += p->stride;
        lanes next = k + 1 < p->kind.order ? load(stage + p->stride) : every(0);
        next = multiply_add(every(p->c[k]), gradient, next);
        store(stage, multiply_add(every(p->d[k]), change, next));
    }
    return p->kind.shortcut ? multiply_add(p->retention, weights, change)
                            : multiply_add(p->retention, add(weights, gradient), first);
}

/* A moving filter's rows are padded with zeros, which a zero regressor keeps so. */
INLINE lanes visit(const pass *p, size_t i, size_t count, lanes sum) {
    lanes weights = load_up_to(p->weights + i, p->kind.moving ? LANES : count);
    if (p->kind.moving) {
        weights = moved(p, i, count, weights);
        store(p->weights + i, weights);
    }
    return multiply_add(weights, load_up_to(p->signal + i, count), sum);
}

/* The oldest samples come first: a vector load stalls on a sample that was only just stored. */
INLINE double run(const pass *p, size_t count) {
    sums sum = no_sums();
    size_t i = count - count % LANES;
    if (i < count)
        sum.d = visit(p, i, count % LANES, sum.d);
    if (i & LANES)
        sum.c = visit(p, i -= LANES, LANES, sum.c);
    if (i & (2 * LANES)) {
        sum.b = visit(p, i -= LANES, LANES, sum.b);
        sum.a = visit(p, i -= LANES, LANES, sum.a);
    }
    for (; i; i -= 4 * LANES) {
        sum.d = visit(p, i - LANES, LANES, sum.d);
        sum.c = visit(p, i - 2 * LANES, LANES, sum.c);
        sum.b = visit(p, i - 3 * LANES, LANES, sum.b);
        sum.a = visit(p, i - 4 * LANES, LANES, sum.a);
    }
    return grand_total(sum);
}

LOOP double dot(const double *first, const double *second, size_t count) {
    pass still = {.weights = (double *)first, .signal = second};
    return run(&still, count);
}

INLINE double sweep_as(pass_kind kind, rtanc_adaptive *filter, size_t row, const double *signal) {
    kind.moving = true;
    pass p = {
        .kind = kind,
        .weights = filter->acting + row * filter->stride,
        .stages = filter->stages + row * kind.order * filter->stride,
        .regressor = filter->waiting.regressor + row * kind.errors * filter->spacing,
        .signal = signal,
        .c = filter->c,
        .d = filter->d,
        .stride = filter->stride,
        .spacing = filter->spacing,
        .retention = every(filter->retention),
        .c1 = every(kind.order ? filter->c[0] : 0),
        .d1 = every(kind.order ? filter->d[0] : 0),
    };
    for (size_t e = 0; e < kind.errors; e++) {
        double scale = filter->waiting.scales[e];
        p.scales[e] = every(kind.leaking && !filter->shortcut ? filter->retention * scale : scale);
    }
    return run(&p, filter->taps);
}

/* The usual settings get a loop of their own for each count of error microphones. */
INLINE double sweep_usual(size_t errors, rtanc_adaptive *filter, size_t row, const double *signal) {
    if (filter->order == 1)
        return sweep_as((pass_kind){.order = 1, .errors = errors}, filter, row, signal);
    return sweep_as((pass_kind){.errors = errors}, filter, row, signal);
}

LOOP double sweep_unusual(rtanc_adaptive *filter, size_t row, const double *signal) {
    size_t order = filter->order, errors = filter->errors;
    if (order == 0 && errors == 1)
        return sweep_as((pass_kind){.leaking = true, .errors = 1}, filter, row, signal);
    if (order == 2 && errors == 1 && !filter->shortcut)
        return sweep_as((pass_kind){.order = 2, .errors = 1}, filter, row, signal);
    pass_kind any = {
        .shortcut = filter->shortcut, .leaking = !order, .order = order, .errors = errors};
    return sweep_as(any, filter, row, signal);
}

LOOP double sweep(rtanc_adaptive *filter, size_t row, const double *signal) {
    bool is_usual =
        filter->order ? filter->order == 1 && !filter->shortcut : filter->retention == 1;
    switch (is_usual ? filter->errors : 0) {
    case 1:
        return sweep_usual(1, filter, row, signal);
    case 2:
        return sweep_usual(2, filter, row, signal);
    case 3:
        return sweep_usual(3, filter, row, signal);
    case 4:
        return sweep_usual(4, filter, row, signal);
    default:
        return sweep_unusual(filter, row, signal);
    }
}

#include "loops_grouped.h"

static const inner_loops LOOPS = {dot, filter_twins, sweep, learn_in_groups};
