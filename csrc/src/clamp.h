/* fmin and fmax without their NaN rules, which keep compilers from inlining them. */
#ifndef RTANC_CLAMP_H
#define RTANC_CLAMP_H

static inline double smaller(double first, double second) {
    return first < second ? first : second;
}

static inline double larger(double first, double second) {
    return first > second ? first : second;
}

static inline double squared(double value) {
    return value * value;
}

static inline double clamp(double value, double limit) {
    return smaller(larger(value, -limit), limit);
}

#endif
