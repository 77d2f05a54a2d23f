/* The adaptive core and the compensator, against the paper's equations as plain loops. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "../src/loops.h"
#include "rig.h"

enum { SAMPLES = 120, MOST_TAPS = 70, MOST_ORDER = 4, PAST = 128 };

static const double DAG_C[MOST_ORDER] = {0.6, -0.2, 0.1, 0.05};
static const double DAG_D[MOST_ORDER] = {0.5, 0.2, -0.1, 0.05};

/* w(t) = sum d_i w(t-i) + g(t) + sum c_i g(t-i) */
typedef struct {
    rtanc_adaptive_config config;
    double w[MOST_ORDER + 1][MOST_TAPS], g[MOST_ORDER][MOST_TAPS]; /* newest first */
} textbook;

static double primed(const rtanc_adaptive_config *config, size_t i) {
    return i == 0 ? -1 : i <= config->dag_d_count ? config->dag_d[i - 1] : 0;
}

static double predicted(const textbook *law, size_t tap) {
    const rtanc_adaptive_config *config = &law->config;
    double sum = 0;
    for (size_t i = 0; i <= config->dag_d_count; i++)
        sum += (primed(config, i + 1) - (1 - config->leakage) * primed(config, i)) * law->w[i][tap];
    for (size_t i = 0; i < config->dag_c_count; i++)
        sum += config->dag_c[i] * law->g[i][tap];
    return sum;
}

/* Signals are indexed by time: `now[-1]` is the sample before. */
static double textbook_output(const textbook *law, const double *now) {
    double sum = 0;
    for (size_t tap = 0; tap < law->config.taps; tap++)
        sum += (law->config.shortcut ? law->w[0][tap] : predicted(law, tap)) * *(now - tap);
    return sum;
}

static void textbook_update(textbook *law, const double *now, double error) {
    const rtanc_adaptive_config *config = &law->config;
    double norm = 0, mu = config->step_size, w[MOST_TAPS] = {0}, g[MOST_TAPS] = {0};
    for (size_t tap = 0; tap < config->taps; tap++)
        norm += *(now - tap) * *(now - tap);
    mu /= config->algorithm == RTANC_NLMS   ? config->norm_floor + norm
          : config->algorithm == RTANC_PLMS ? 1 + mu * norm
                                            : 1;
    for (size_t tap = 0; tap < config->taps; tap++) {
        g[tap] = mu * error * *(now - tap);
        w[tap] = predicted(law, tap) + g[tap];
    }
    memmove(law->w + 1, law->w, sizeof law->w - sizeof w);
    memmove(law->g + 1, law->g, sizeof law->g - sizeof g);
    memcpy(law->w, w, sizeof w);
    memcpy(law->g, g, sizeof g);
}

static double applied(const double *polynomial, size_t count, const double *now) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += polynomial[i] * *(now - i);
    return sum;
}

static bool is_close(double actual, double expected) {
    return fabs(actual - expected) < 1e-11;
}

/* The periods share no factor, so that each setting meets the values of the others. */
static rtanc_adaptive_config variant(size_t number, size_t taps) {
    return (rtanc_adaptive_config){
        .taps = taps,
        .algorithm = (rtanc_algorithm)(number % 3),
        .step_size = 0.002,
        .norm_floor = 0.1,
        .leakage = number % 7 < 3 ? 0.01 : 0,
        .dag_c = DAG_C,
        .dag_c_count = number % 5,
        .dag_d = DAG_D,
        .dag_d_count = number % 4,
        .shortcut = number % 11 < 4,
    };
}

static void test_the_adaptive_filter(rtanc_adaptive_config config, uint64_t seed) {
    double input[PAST + SAMPLES] = {0}, desired[SAMPLES], output[SAMPLES], posterior[SAMPLES];
    for (size_t t = 0; t < SAMPLES; t++) {
        input[PAST + t] = noise(&seed);
        desired[t] = input[PAST + t] + 0.1 * noise(&seed);
    }
    rtanc_adaptive *filter = rtanc_adaptive_init(memory_for(rtanc_adaptive_size(&config)), &config);
    rtanc_adaptive_trace trace = {.output = output, .posterior_error = posterior};
    rtanc_adaptive_filter(filter, input + PAST, desired, SAMPLES, &trace);

    textbook law = {.config = config};
    for (size_t t = 0; t < SAMPLES; t++) {
        const double *now = input + PAST + t;
        double expected = textbook_output(&law, now);
        textbook_update(&law, now, desired[t] - expected);
        CHECK(is_close(output[t], expected));
        CHECK(is_close(posterior[t], desired[t] - applied(law.w[0], config.taps, now)));
    }
    double *weights = malloc(config.taps * sizeof *weights);
    rtanc_adaptive_get_weights(filter, weights);
    for (size_t tap = 0; tap < config.taps; tap++)
        CHECK(is_close(weights[tap], law.w[0][tap]));
    CHECK(fabs(weights[0]) > 1e-4);
    free(weights);
}

/* Rows that end where their memory does, so that a loop which overruns is caught. */
static void test_rows_of_regressors(rtanc_adaptive_config config, uint64_t seed) {
    enum { ROWS = 5 };
    double *rows = malloc(ROWS * config.taps * sizeof *rows), desired[ROWS], output[ROWS];
    double expected[ROWS], reversed[MOST_TAPS];
    textbook law = {.config = config};
    for (size_t t = 0; t < ROWS; t++) {
        for (size_t tap = 0; tap < config.taps; tap++)
            reversed[MOST_TAPS - 1 - tap] = rows[t * config.taps + tap] = noise(&seed);
        desired[t] = noise(&seed);
        expected[t] = textbook_output(&law, reversed + MOST_TAPS - 1);
        textbook_update(&law, reversed + MOST_TAPS - 1, desired[t] - expected[t]);
    }
    rtanc_adaptive *filter = rtanc_adaptive_init(memory_for(rtanc_adaptive_size(&config)), &config);
    rtanc_adaptive_regress(filter, rows, desired, ROWS, &(rtanc_adaptive_trace){.output = output});
    for (size_t t = 0; t < ROWS; t++)
        CHECK(is_close(output[t], expected[t]));
    free(rows);
}

/* `values` takes b, then a. A long b has a silent stretch in it. */
static rtanc_path_model random_path(double *values, size_t zeros, size_t poles, uint64_t *seed) {
    for (size_t i = 0; i < zeros; i++)
        values[i] = i > 5 && i < 45 && zeros > 50 ? 0 : 0.2 * noise(seed);
    for (size_t i = 0; i <= poles; i++)
        values[zeros + i] = i ? 0.9 * noise(seed) / (double)poles : 1;
    return (rtanc_path_model){1 + zeros % 4, values, zeros, values + zeros, poles + 1};
}

static void test_the_compensator(rtanc_adaptive_config adaptation, uint64_t seed) {
    double coefficients[2][PAST], error[SAMPLES], control[SAMPLES];
    double y[PAST + SAMPLES] = {0}, u[PAST + SAMPLES] = {0}, v[PAST + SAMPLES] = {0};
    double r[PAST + SAMPLES] = {0};
    size_t size = adaptation.taps;
    rtanc_path_model g = random_path(coefficients[0], size, size % 37, &seed);
    rtanc_path_model m = random_path(coefficients[1], MOST_TAPS - size, size % 23, &seed);
    for (size_t t = 0; t < SAMPLES; t++) {
        y[PAST + t] = noise(&seed);
        error[t] = 0.1 * noise(&seed);
    }
    rtanc_compensator_config config = {adaptation, g, m};
    void *memory = memory_for(rtanc_compensator_size(&config));
    rtanc_compensator_process(rtanc_compensator_init(memory, &config), y + PAST, error, control,
                              SAMPLES);

    textbook law = {.config = adaptation};
    for (size_t t = PAST; t < PAST + SAMPLES; t++) {
        v[t] = applied(m.b, m.b_count, u + t - m.delay) - applied(m.a, m.a_count, y + t);
        r[t] = applied(g.b, g.b_count, v + t - g.delay) - applied(g.a, g.a_count, r + t);
        u[t] = textbook_output(&law, v + t);
        textbook_update(&law, r + t, -error[t - PAST]);
        CHECK(is_close(control[t - PAST], u[t]));
    }
    CHECK(control[SAMPLES - 1] != 0);
}

static void test_leaking_weights_never_turn_denormal(void) {
    enum { STEPS = 1100 };
    static double silence[STEPS], weights[STEPS];
    rtanc_adaptive_config config = {.taps = 1, .leakage = 0.5};
    rtanc_adaptive *filter = rtanc_adaptive_init(memory_for(rtanc_adaptive_size(&config)), &config);
    rtanc_adaptive_set_weights(filter, &(double){1});
    rtanc_adaptive_filter(filter, silence, silence, STEPS,
                          &(rtanc_adaptive_trace){.weights = weights});
    for (size_t t = 0; t < STEPS; t++)
        CHECK(t < 1000 ? weights[t] > 0 : weights[t] == 0 || weights[t] >= DBL_MIN);
    volatile double smallest = DBL_MIN;
    CHECK(smallest / 2 > 0); /* the caller's mode is back */
}

/* Otherwise one set of loops would be tested twice, and the other never. */
static void test_the_environment_chooses_the_loops(void) {
    const char *portable = getenv("RTANC_PORTABLE");
    const inner_loops *avx2 = rtanc_avx2_loops();
    CHECK((rtanc_choose_loops() == avx2) == (avx2 && !(portable && strcmp(portable, "1") == 0)));
}

int main(void) {
    test_the_environment_chooses_the_loops();
    test_leaking_weights_never_turn_denormal();
    for (size_t number = 0; number < 4 * MOST_TAPS; number++) {
        rtanc_adaptive_config config = variant(number, 1 + number * 23 / 3 % MOST_TAPS);
        test_the_adaptive_filter(config, number);
        test_rows_of_regressors(config, number);
        test_the_compensator(config, number);
    }
    return 0;
}
