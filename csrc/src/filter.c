#include "filter.h"

/* The terms of q^-delay values(q^-1) / divisor from lag 1 on. Fills in what has memory. */
static size_t gather(polynomial *terms, const double *values, size_t count, size_t delay,
                     double divisor) {
    size_t found = 0;
    for (size_t i = !delay; i < count;) {
        if (values[i] == 0) {
            i++;
            continue;
        }
        if (terms->groups) {
            terms->starts[found] = delay + i - 1;
            for (size_t lane = 0; lane < LANES && i + lane < count; lane++)
                terms->groups[found * LANES + lane] = values[i + lane] / divisor;
        }
        found++;
        i += LANES;
    }
    return found;
}

static polynomial polynomial_make(arena *memory, const double *values, size_t count, size_t delay,
                                  double divisor) {
    polynomial made = {0};
    made.group_count = gather(&made, values, count, delay, divisor);
    made.groups = arena_take(memory, made.group_count * LANES, sizeof(double));
    made.starts = arena_take(memory, made.group_count, sizeof(size_t));
    gather(&made, values, count, delay, divisor);
    size_t last = made.group_count - 1;
    made.is_dense =
        made.starts && made.group_count && made.starts[last] == made.starts[0] + last * LANES;
    return made;
}

bool rtanc_path_is_valid(const rtanc_path_model *model) {
    return (model->b || !model->b_count) && (!model->a_count || (model->a && model->a[0] != 0));
}

bool rtanc_path_is_strictly_causal(const rtanc_path_model *model) {
    return rtanc_path_is_valid(model) && (model->delay || !model->b_count || model->b[0] == 0);
}

path_filter rtanc_filter_make(arena *memory, const rtanc_path_model *model) {
    double lead = model->a_count ? model->a[0] : 1;
    path_filter filter = {.loops = rtanc_choose_loops(),
                          .direct = model->b_count && !model->delay ? model->b[0] / lead : 0};
    filter.numerator = polynomial_make(memory, model->b, model->b_count, model->delay, lead);
    filter.feedback = polynomial_make(memory, model->a, model->a_count, 0, -lead);
    /* The last group may reach past the last coefficient. */
    filter.reach = model->delay + model->b_count + LANES - 2;
    filter.outputs = history_make(memory, model->a_count + LANES - 2);
    return filter;
}

path_filter rtanc_filter_twin(arena *memory, const path_filter *original) {
    path_filter twin = *original;
    twin.outputs = history_make(memory, original->outputs.length);
    return twin;
}

/* An IIR path has rung out, nearly, after this many times its order. */
enum { RINGING = 16 };

double rtanc_filter_energy(path_filter *filter, history *past) {
    const polynomial *taps = &filter->numerator;
    if (!filter->feedback.group_count)
        return filter->direct * filter->direct +
               filter->loops->dot(taps->groups, taps->groups, taps->group_count * LANES);
    double energy = 0;
    for (size_t t = 0; t < past->length + RINGING * filter->outputs.length; t++) {
        double response = filter_step(filter, t == 0, past);
        history_push(past, t == 0);
        energy += response * response;
    }
    for (size_t t = 0; t < filter->outputs.length; t++)
        history_push(&filter->outputs, 0);
    return energy;
}
