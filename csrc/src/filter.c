#include "filter.h"

#include "vector.h"

/* Fewer zeros than this are cheaper to multiply than to skip. */
enum { SHORTEST_GAP = 16 };

static size_t find_runs(const double *values, size_t count, coefficient_run *runs) {
    size_t found = 0, end = 0;
    for (size_t i = 0; i < count; i++) {
        if (values[i] == 0)
            continue;
        if (!found || i - end >= SHORTEST_GAP) {
            if (runs)
                runs[found].start = i;
            found++;
        }
        end = i + 1;
        if (runs)
            runs[found - 1].count = end - runs[found - 1].start;
    }
    return found;
}

static polynomial polynomial_make(arena *memory, const double *values, size_t count, double lead) {
    polynomial made = {.run_count = find_runs(values, count, NULL)};
    made.coefficients = arena_take(memory, count, sizeof(double));
    made.runs = arena_take(memory, made.run_count, sizeof(coefficient_run));
    if (made.coefficients) {
        find_runs(values, count, made.runs);
        for (size_t i = 0; i < count; i++)
            made.coefficients[i] = values[i] / lead;
    }
    return made;
}

static double polynomial_apply(const polynomial *terms, const double *window) {
    double sum = 0;
    for (size_t i = 0; i < terms->run_count; i++) {
        coefficient_run run = terms->runs[i];
        sum += rtanc_dot(terms->coefficients + run.start, window + run.start, run.count);
    }
    return sum;
}

bool rtanc_path_is_valid(const rtanc_path_model *model) {
    return (model->b || !model->b_count) && (!model->a_count || (model->a && model->a[0] != 0));
}

bool rtanc_path_is_strictly_causal(const rtanc_path_model *model) {
    return rtanc_path_is_valid(model) && (model->delay || !model->b_count || model->b[0] == 0);
}

rtanc_path_model rtanc_path_advanced(const rtanc_path_model *model) {
    rtanc_path_model earlier = *model;
    if (earlier.delay) {
        earlier.delay--;
    } else if (earlier.b_count) {
        earlier.b++;
        earlier.b_count--;
    }
    return earlier;
}

path_filter rtanc_filter_make(arena *memory, const rtanc_path_model *model) {
    double lead = model->a_count ? model->a[0] : 1;
    size_t poles = model->a_count ? model->a_count - 1 : 0;
    path_filter filter = {.delay = model->delay};
    filter.numerator = polynomial_make(memory, model->b, model->b_count, lead);
    filter.feedback = polynomial_make(memory, poles ? model->a + 1 : NULL, poles, lead);
    filter.inputs = history_make(memory, model->delay + model->b_count);
    filter.outputs = history_make(memory, poles);
    return filter;
}

double rtanc_filter_step(path_filter *filter, double input) {
    const double *inputs = history_push(&filter->inputs, input) + filter->delay;
    double output = polynomial_apply(&filter->numerator, inputs);
    if (filter->feedback.run_count) {
        output -= polynomial_apply(&filter->feedback, history_window(&filter->outputs));
        history_push(&filter->outputs, output);
    }
    return output;
}
