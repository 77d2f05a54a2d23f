/* The inner loops. The file that includes this one first defines the type `lanes`, the operations
 * on it, and the function qualifiers LOOP and INLINE. */
#include "adaptive_state.h"
#include "filter.h"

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

INLINE sums add_terms(sums sum, const polynomial *terms, const double *past) {
    const double *group = terms->groups;
    const size_t *start = terms->starts, *end = start + terms->group_count;
    for (; end - start >= 4; start += 4, group += 4 * LANES) {
        sum.a = multiply_add(load(group), load(past + start[0]), sum.a);
        sum.b = multiply_add(load(group + LANES), load(past + start[1]), sum.b);
        sum.c = multiply_add(load(group + 2 * LANES), load(past + start[2]), sum.c);
        sum.d = multiply_add(load(group + 3 * LANES), load(past + start[3]), sum.d);
    }
    if (end - start >= 1)
        sum.a = multiply_add(load(group), load(past + start[0]), sum.a);
    if (end - start >= 2)
        sum.b = multiply_add(load(group + LANES), load(past + start[1]), sum.b);
    if (end - start >= 3)
        sum.c = multiply_add(load(group + 2 * LANES), load(past + start[2]), sum.c);
    return sum;
}

LOOP double next_output(path_filter *filter, double input, const double *past_inputs) {
    sums sum = add_terms(no_sums(), &filter->numerator, past_inputs);
    if (!filter->feedback.group_count)
        return grand_total(sum) + filter->direct * input;
    sum = add_terms(sum, &filter->feedback, history_window(&filter->outputs));
    double output = grand_total(sum) + filter->direct * input;
    history_push(&filter->outputs, output);
    return output;
}

/* What a pass does to the weights. Its callers give constants, and so each gets its own loop. */
typedef struct {
    bool moving, shortcut;
    bool leaking; /* matters only without a DAG */
    size_t order;
} pass_kind;

typedef struct {
    pass_kind kind;
    double *weights, *stages;
    const double *regressor, *signal, *c, *d;
    size_t stride;
    lanes scale, retention, c1, d1;
} pass;

/* The update of adaptive_state.h, for the weights from `i` on. */
INLINE lanes moved(const pass *p, size_t i, lanes weights, lanes regressor) {
    if (!p->kind.order) /* `scale` has taken in the leak of the gradient */
        return multiply_add(p->scale, regressor,
                            p->kind.leaking ? multiply(p->retention, weights) : weights);
    double *stage = p->stages + i;
    lanes gradient = multiply(p->scale, regressor), change = add(gradient, load(stage));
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

INLINE lanes load_up_to(const double *values, size_t count) {
    return count < LANES ? load_first(values, count) : load(values);
}

/* A moving filter's rows are padded with zeros, which a zero regressor keeps so. */
INLINE lanes visit(const pass *p, size_t i, size_t count, lanes sum) {
    lanes weights = load_up_to(p->weights + i, p->kind.moving ? LANES : count);
    if (p->kind.moving) {
        weights = moved(p, i, weights, load_up_to(p->regressor + i, count));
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

INLINE double sweep_as(pass_kind kind, rtanc_adaptive *filter, double scale,
                       const double *regressor, const double *signal) {
    pass p = {
        .kind = kind,
        .weights = filter->acting,
        .stages = filter->stages,
        .regressor = regressor,
        .signal = signal,
        .c = filter->c,
        .d = filter->d,
        .stride = filter->stride,
        .scale = every(scale),
        .retention = every(filter->retention),
        .c1 = every(kind.order ? filter->c[0] : 0),
        .d1 = every(kind.order ? filter->d[0] : 0),
    };
    return run(&p, filter->taps);
}

LOOP double sweep(rtanc_adaptive *filter, double scale, const double *regressor,
                  const double *signal) {
    size_t order = filter->order;
    bool shortcut = filter->shortcut;
    if (order == 0 && filter->retention == 1)
        return sweep_as((pass_kind){.moving = true}, filter, scale, regressor, signal);
    if (order == 0)
        return sweep_as((pass_kind){.moving = true, .leaking = true}, filter,
                        shortcut ? scale : filter->retention * scale, regressor, signal);
    if (order == 1 && !shortcut)
        return sweep_as((pass_kind){.moving = true, .order = 1}, filter, scale, regressor, signal);
    if (order == 2 && !shortcut)
        return sweep_as((pass_kind){.moving = true, .order = 2}, filter, scale, regressor, signal);
    return sweep_as((pass_kind){.moving = true, .shortcut = shortcut, .order = order}, filter,
                    scale, regressor, signal);
}

static const inner_loops LOOPS = {dot, next_output, sweep};
