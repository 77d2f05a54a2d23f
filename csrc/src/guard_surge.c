#include "guard_surge.h"

#include "clamp.h"
#include "guard_thresholds.h"

void rtanc_surge_watch(surge_detector *self, const guard_meters *meters, bool is_credible) {
    const guard_powers *now = &meters->now;
    double period = meters->period, hold = 1 - period * (1 / RECENT_S);
    follow(&self->source, now->source, smaller(1, period * (1 / SURGE_ONSET_S)));
    self->feedback_peak = larger(self->feedback_peak * hold, now->feedback);
    self->arrived_peak = larger(self->arrived_peak * hold, larger(now->error, now->anti_noise));
    self->power *= is_credible ? 1 - period * (1 / SURGE_HOLD_S) : 0;
    double explained = SURGE_EXPLAINED_X * (self->feedback_peak + meters->slow.source);
    if (!is_credible || self->source <= explained)
        return;
    double coupling = meters->slow.noise / (meters->slow.source + SILENT_POWER);
    double coming = (self->source - explained) * coupling;
    if (coming > SURGE_LEAD_X * self->arrived_peak)
        self->power = larger(self->power, coming);
}
